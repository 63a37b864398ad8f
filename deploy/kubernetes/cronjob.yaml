# One pod a night, with an embedded cluster. Give it your image, and a claim that holds sales/.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: batchfc
spec:
  # Clocks change between 00:00 and 04:00, and an hour is then skipped or comes twice.
  schedule: "15 4 * * *"
  concurrencyPolicy: Forbid
  jobTemplate:
    spec:
      backoffLimit: 3
      activeDeadlineSeconds: 14400
      podFailurePolicy:
        rules:
          # Unusable input and a failed quality gate would only happen again.
          - action: FailJob
            onExitCodes: {operator: In, values: [2, 3]}
      template:
        spec:
          restartPolicy: Never
          securityContext: {runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001}
          containers:
            - name: batchfc
              image: batchfc:latest
              # The run is named after the Job, so a retry resumes it.
              command: [batchfc, run, /data/sales, --out, /data/out, --run-id, $(JOB_NAME), --resume,
                        --workers, "4", --keep, "30", --report, --log-format, json]
              env:
                - name: JOB_NAME
                  valueFrom:
                    fieldRef: {fieldPath: "metadata.labels['batch.kubernetes.io/job-name']"}
              resources:
                requests: {cpu: "4", memory: 6Gi}
                limits: {memory: 6Gi}
              securityContext: {allowPrivilegeEscalation: false}
              volumeMounts:
                - {name: data, mountPath: /data}
          volumes:
            - name: data
              persistentVolumeClaim: {claimName: batchfc-data}
