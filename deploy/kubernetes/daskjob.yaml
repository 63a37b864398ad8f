# A cluster that lives for one run, through the dask-kubernetes operator. The operator gives the job and the
# workers DASK_SCHEDULER_ADDRESS. The secret holds AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY.
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: batchfc
spec:
  job:
    spec:
      # A DaskJob has no retry limit: with OnFailure, exit codes 2 and 3 would repeat for ever.
      restartPolicy: Never
      activeDeadlineSeconds: 14400
      containers:
        - name: job
          image: batchfc:latest
          command: [batchfc, run, "s3://retail/sales", --out, "s3://retail/forecasts", --cluster-timeout, "600",
                    --keep, "30", --log-format, json]
          envFrom: [{secretRef: {name: batchfc-s3}}]
  cluster:
    spec:
      worker:
        replicas: 16
        spec:
          containers:
            - name: worker
              image: batchfc:latest
              # The nanny shares the container, and must be able to restart its worker before the kernel ends both.
              command: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1", --memory-limit, 1700MiB,
                        --no-dashboard]
              envFrom: [{secretRef: {name: batchfc-s3}}]
              resources:
                requests: {cpu: "1", memory: 2Gi}
                limits: {memory: 2Gi}
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: batchfc:latest
              command: [dask, scheduler]
              ports:
                - {name: tcp-comm, containerPort: 8786}
                - {name: http-dashboard, containerPort: 8787}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
        service:
          type: ClusterIP
          selector: {dask.org/cluster-name: batchfc, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
---
# A scheduler runs any code that it is sent, so only this job's pods, and the operator, may reach the cluster.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: batchfc
spec:
  podSelector:
    matchLabels: {dask.org/cluster-name: batchfc}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {dask.org/cluster-name: batchfc}
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
