import io

from collector.files.channels import load


def load_bytes(raw, site, options):
    return load(io.BytesIO(raw), site, options)
