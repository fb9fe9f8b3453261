# New pods stay unready until this has run, so both can be applied together.
apiVersion: batch/v1
kind: Job
metadata:
  name: lora-access-migrate
spec:
  backoffLimit: 6
  # A Job cannot be changed, so it makes way for the next release's.
  ttlSecondsAfterFinished: 600
  template:
    metadata:
      labels:
        app.kubernetes.io/component: migration
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: migrate
          image: lora-access
          args: [migrate]
          env:
            - name: LORA_ACCESS_DATABASE_URL
              valueFrom:
                secretKeyRef:
                  name: lora-access-database
                  key: url
          resources:
            requests:
              cpu: 100m
              memory: 32Mi
            limits:
              cpu: "1"
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: database
              mountPath: /etc/lora-access/database
              readOnly: true
      volumes:
        - name: database
          secret:
            secretName: lora-access-database
            defaultMode: 288 # 0440: libpq refuses an sslkey that others can read
