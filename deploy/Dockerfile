# From the project's root:  docker build -f deploy/Dockerfile -t batchfc .
FROM python:3.11-slim

# libgomp is LightGBM's OpenMP runtime.
RUN apt-get update && apt-get install -y --no-install-recommends libgomp1 && rm -rf /var/lib/apt/lists/*
COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[s3,delta,database]" && rm -rf /src

RUN useradd --create-home --uid 10001 batchfc && install -d -o batchfc /data
USER 10001
WORKDIR /data

# Compiled kernels are for one kind of CPU. This names a common one (AVX2, 2013 on), so that those compiled
# here also serve on other hosts. For ARM, build with --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES="" BATCHFC_CACHE=/home/batchfc/kernels
ENV OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 NUMBA_NUM_THREADS=1
RUN batchfc compile

CMD ["batchfc", "--help"]
