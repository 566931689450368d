# Build from the top of the checkout: docker build -f deploy/Dockerfile .
FROM python:3.11-slim AS build
COPY . /source
RUN python -m venv /opt/nightflow \
    && /opt/nightflow/bin/pip install --no-cache-dir --constraint /source/constraints.txt /source

FROM python:3.11-slim
COPY --from=build /opt/nightflow /opt/nightflow
RUN useradd --system --groups dialout nightflow \
    && install --directory --owner nightflow --mode 750 /var/lib/nightflow
USER nightflow
ENV PATH=/opt/nightflow/bin:$PATH NIGHTFLOW_CONFIG=/etc/nightflow/site.toml
VOLUME /var/lib/nightflow
EXPOSE 8080
HEALTHCHECK CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["nightflow"]
CMD ["run"]
