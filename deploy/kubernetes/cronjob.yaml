# One pod a night, with an embedded cluster. Give it your image, and a claim that holds sales/.
apiVersion: batch/v1
kind: CronJob
metadata:
  name: batchfc
spec:
  schedule: "0 2 * * *"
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
