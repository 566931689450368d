"""Upload a logger export, see how it was read, and import it; exclude readings, and undo either."""

from fastapi import APIRouter, Response

from collector.files.channels import tie
from collector.files.importer import count_replaced
from nightflow.views.file_chart import file_chart
from nightflow.web.assign_pages import columns_page
from nightflow.web.context import Context, RequestContext
from nightflow.web.forms import Posted, Text, go_to
from nightflow.web.uploads import Upload, readers_in_doubt
from telemetry.errors import InputError
from telemetry.language import tr

router = APIRouter(include_in_schema=False)


@router.get("/upload")
def upload_page(context: Context) -> Response:
    return context.page("upload.html", changes=context.storage.corrections.latest(30))


@router.post("/upload")
def upload(context: Context, fields: Posted) -> Response:
    return preview(context, Upload.keep(context.site, fields.form.get("file")))


@router.post("/upload/read")
def read_upload(context: Context, fields: Posted) -> Response:
    return preview(context, Upload.of(context.site, fields), imports=fields["action"] == "import")


@router.post("/readings/exclude")
def exclude(context: Context, channel: Text, start: Text, end: Text, note: Text = "") -> Response:
    context.changes.correct(channel, start, end, None, note)
    return go_to("/upload#changes")


@router.post("/readings/changes/{number}/undo")
def undo(context: Context, number: int) -> Response:
    context.changes.undo(number)
    return go_to("/upload#changes")


def preview(context: RequestContext, upload: Upload, *, imports: bool = False) -> Response:
    """An admin is asked what the columns are, if the site knows none of them."""
    site = context.site
    try:
        upload, columns, remarks = upload.read_as_before(context)
        if not any(upload.channels(site, columns)) and (
            upload.device or not readers_in_doubt(site, columns)
        ):
            if context.may_edit:
                return columns_page(context, upload, columns, remarks)
            if not upload.device:
                raise InputError(
                    tr(
                        "no logger is known to have these columns."
                        " Name it with --device, or ask an admin to assign them"
                    )
                )
        loaded = tie(columns, site, upload.options, remarks)
    except InputError as error:
        return context.page(
            "upload_read.html", 400, upload=upload, problem=str(error), loaded=None, stored=None
        )
    replaced = count_replaced(context.storage, loaded)
    return context.page(
        "upload_read.html",
        upload=upload,
        problem=None,
        loaded=loaded,
        chart=file_chart([c for c in columns if c.header in loaded.headers.values()], site.zone),
        stored=upload.store(context, loaded) if imports else None,
        replaced=replaced,
    )
