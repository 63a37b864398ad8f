# A scheduler and two workers on one host, and a run on them:
#   docker compose -f deploy/compose.yaml build
#   DATA=/srv/sales docker compose -f deploy/compose.yaml run --rm job
# DATA holds sales/ and receives out/; user 10001 must be able to write there.
# No port is published, because a scheduler runs any code that it is sent.
x-batchfc: &batchfc
  image: batchfc
  pull_policy: never
  init: true
  volumes:
    - ${DATA:-./data}:/data

services:
  scheduler:
    <<: *batchfc
    # Only this service builds the image. Several that built one tag at once could fail.
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    pull_policy: build
    command: [dask, scheduler, --no-dashboard]
    restart: unless-stopped

  worker:
    <<: *batchfc
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 1700MiB, --no-dashboard]
    # The nanny shares the container, and must be able to restart its worker before the kernel ends both.
    mem_limit: 2g
    restart: unless-stopped
    depends_on: [scheduler]
    deploy:
      replicas: 2

  job:
    <<: *batchfc
    command: [batchfc, run, /data/sales, --out, /data/out, --scheduler, "tcp://scheduler:8786", --keep, "30", --report]
    depends_on: [worker]
    profiles: [job]
