# nightflow with InfluxDB and mosquitto. There are no default passwords: put INFLUX_PASSWORD,
# MQTT_PASSWORD and LOGGER_PASSWORD in a file named .env beside this one.
services:
  nightflow:
    build: { context: .., dockerfile: deploy/Dockerfile }
    restart: unless-stopped
    depends_on: [influxdb, mosquitto]
    environment:
      INFLUX_PASSWORD: ${INFLUX_PASSWORD:?set it in .env}
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
    ports: ["127.0.0.1:8080:8080"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    volumes:
      - ./site.toml:/etc/nightflow/site.toml:ro
      - nightflow:/var/lib/nightflow

  influxdb:
    image: influxdb:1.8
    restart: unless-stopped
    environment:
      INFLUXDB_DB: water
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_ADMIN_USER: nightflow
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_PASSWORD:?set it in .env}
    volumes:
      - influxdb:/var/lib/influxdb

  mosquitto:
    image: eclipse-mosquitto:2
    restart: unless-stopped
    environment:
      MQTT_PASSWORD: ${MQTT_PASSWORD:?set it in .env}
      LOGGER_PASSWORD: ${LOGGER_PASSWORD:?set it in .env}
    command:
      - sh
      - -ec
      - |
        rm -f /tmp/users
        mosquitto_passwd -c -b /tmp/users nightflow "$$MQTT_PASSWORD"
        mosquitto_passwd -b /tmp/users logger "$$LOGGER_PASSWORD"
        chown mosquitto /tmp/users
        printf 'listener 1883\npassword_file /tmp/users\npersistence_location /mosquitto/data/\n' |
          cat /mosquitto/config/durable.conf - >/tmp/mosquitto.conf
        exec mosquitto -c /tmp/mosquitto.conf
    ports: ["1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/durable.conf:ro
      - mosquitto:/mosquitto/data

volumes:
  nightflow:
  influxdb:
  mosquitto:
