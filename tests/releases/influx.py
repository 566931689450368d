"""What a real InfluxDB holds: its schema and points, and line protocol out and in."""

import re

import urllib3

from tests.releases.pinned import DATABASE


def schema(influxd):
    for name in _measurements(influxd):
        yield name
        for row in influxd.query(f"SHOW TAG KEYS FROM {name}"):
            yield f"{name} tag {row['tagKey']}"
        for field, kind in _field_types(influxd, name).items():
            yield f"{name} field {field} ({kind})"


def points(influxd, measurement):
    """Each as a dict of its time, tags and fields."""
    found = influxd.query(f"SELECT * FROM {measurement} GROUP BY *")
    return [{key: value for key, value in row.items() if value is not None} for row in found]


def dump(influxd):
    """Line protocol, with times in milliseconds."""
    lines = []
    for name in _measurements(influxd):
        types = _field_types(influxd, name)
        for point in points(influxd, name):
            time_ms = point.pop("time")
            tags = "".join(f",{k}={_escaped(v, ', =')}" for k, v in point.items() if k not in types)
            fields = ",".join(f"{k}={_field(v, types[k])}" for k, v in point.items() if k in types)
            lines.append(f"{name}{tags} {fields} {time_ms}\n")
    return "".join(lines)


def fill(influxd, lines):
    influxd.query(f"CREATE DATABASE {DATABASE}")
    url = f"{influxd.url}/write?db={DATABASE}&precision=ms"
    answer = urllib3.request("POST", url, body=lines.encode(), timeout=30)
    assert answer.status == 204, answer.data


def _measurements(influxd):
    return [row["name"] for row in influxd.query("SHOW MEASUREMENTS")]


def _field_types(influxd, measurement):
    rows = influxd.query(f"SHOW FIELD KEYS FROM {measurement}")
    return {row["fieldKey"]: row["fieldType"] for row in rows}


def _field(value, kind):
    if kind == "string":
        return '"' + _escaped(value, r'"\\') + '"'
    return f"{value}i" if kind == "integer" else str(value)


def _escaped(text, characters):
    return re.sub(f"[{characters}]", r"\\\g<0>", text)
