"""The `[[notify]]` tables: who is told of alerts."""

from pydantic import SecretStr, field_validator

from telemetry.site.fields import Name, Table, split_url


class Notify(Table):
    id: Name
    url: SecretStr

    @field_validator("url")
    @classmethod
    def _usable_url(cls, url: SecretStr) -> SecretStr:
        split_url(url.get_secret_value(), "http", "https")
        return url
