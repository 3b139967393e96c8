FROM python:3.12-slim

COPY . /source
RUN pip install --no-cache-dir /source && rm -rf /source && useradd --create-home monospill

USER monospill
WORKDIR /home/monospill
ENTRYPOINT ["monospill"]
CMD ["jobs", "watch"]
