"""The site file of the demo town."""

_HEAD = """\
timezone = "{timezone}"

[web]
listen = "127.0.0.1:{web_port}"

[costs]
currency = "EUR"
water_per_m3 = 0.45

[mqtt]
url = "mqtt://127.0.0.1:{mqtt_port}"
"""
_DISTRICT = """
[[device]]
id = "{name}-inlet"
modbus = {{ url = "tcp://127.0.0.1:{port}", unit_id = {unit}, every = "5min" }}
channels.flow = {{ register = 0, type = "float32", order = "CDAB", unit = "m3/h" }}
channels.pressure = {{ register = 2, type = "int16", scale = 0.01, unit = "bar" }}

[[device]]
id = "{name}-logger"
mqtt = {{ topic = "loggers/{name}", time = "ts" }}
channels.zone = {{ field = "p1", unit = "bar" }}
channels.critical = {{ field = "p2", unit = "bar" }}

[[dma]]
id = "{name}"
inlets = ["{name}-inlet.flow"]
inlet_pressure = "{name}-inlet.pressure"
zone_pressure = ["{name}-logger.zone"]
critical_pressure = "{name}-logger.critical"
connections = {connections}
mains_km = {mains_km}
service_pipe_km = {service_km}
night_use = "{night_use} L/s"
{n1}"""
_DISTRICTS = (
    ("harbour", 3400, 38.0, ""),
    ("old-town", 2100, 17.5, "n1 = 0.8\n"),
    ("hillside", 1500, 24.0, "n1 = 1.3\n"),
    ("mill-lane", 950, 11.2, ""),
    ("riverside", 3900, 41.0, "n1 = 1.1\n"),
)


def site_file(timezone: str, web_port: int, mqtt_port: int, modbus_port: int) -> str:
    head = _HEAD.format(timezone=timezone, web_port=web_port, mqtt_port=mqtt_port)
    return head + "".join(
        _DISTRICT.format(
            name=name,
            port=modbus_port,
            unit=unit,
            connections=connections,
            mains_km=mains_km,
            service_km=connections / 500,
            night_use=connections / 2000,
            n1=n1,
        )
        for unit, (name, connections, mains_km, n1) in enumerate(_DISTRICTS, 1)
    )
