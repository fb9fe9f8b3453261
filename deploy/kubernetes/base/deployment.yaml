apiVersion: apps/v1
kind: Deployment
metadata:
  name: lora-access
spec:
  replicas: 3
  # Gives clients, which look the Service up again only every so often, time to find each new pod.
  minReadySeconds: 30
  strategy:
    rollingUpdate:
      maxSurge: 1
      maxUnavailable: 0
  selector:
    matchLabels: &server
      app.kubernetes.io/component: server
  template:
    metadata:
      labels: *server
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9090"
    spec:
      automountServiceAccountToken: false
      # Service links would add variables that start with LORA_ACCESS_.
      enableServiceLinks: false
      # More than the drain delay, the drain timeout and the last flush together.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: *server
      containers:
        - name: server
          image: lora-access
          args: [serve]
          env:
            - name: LORA_ACCESS_DATABASE_URL
              valueFrom:
                secretKeyRef:
                  name: lora-access-database
                  key: url
            - name: LORA_ACCESS_KEYS_FILE
              value: /etc/lora-access/callers/keys
            - name: LORA_ACCESS_MAX_CONNECTION_AGE
              value: 5m
          ports:
            - name: grpc
              containerPort: 50051
            - name: ops
              containerPort: 9090
          # Probes send no credentials and no TLS, so they use the ops port.
          livenessProbe:
            grpc:
              port: 9090
              service: liveness
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            grpc:
              port: 9090
              service: readiness
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources:
            requests:
              cpu: 500m
              memory: 192Mi
            limits:
              cpu: "2"
              # This leaves room above the peak in docs/configuration.md, as socket buffers count too.
              memory: 768Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            # A whole volume: a subPath mount would never see a rotated key.
            - name: callers
              mountPath: /etc/lora-access/callers
              readOnly: true
            - name: database
              mountPath: /etc/lora-access/database
              readOnly: true
      volumes:
        - name: callers
          secret:
            secretName: lora-access-keys
            defaultMode: 288 # 0440
        - name: database
          secret:
            secretName: lora-access-database
            defaultMode: 288 # 0440: libpq refuses an sslkey that others can read
