FROM python:3.13-slim

# Scheduled studies that read map files need --build-arg EXTRAS=postgres,geo.
ARG EXTRAS=postgres
COPY . /source
RUN pip install --no-cache-dir "/source[$EXTRAS]" && rm -rf /source && useradd --create-home monospill

USER monospill
WORKDIR /home/monospill
ENTRYPOINT ["monospill"]
CMD ["jobs", "watch"]
