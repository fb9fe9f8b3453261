apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: lora-access
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/name: lora-access
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            # Not matchLabels, to which Kustomize would add this application's own name.
            matchExpressions:
              - { key: lora-access-client, operator: In, values: ["true"] }
      ports:
        - port: grpc
    - from:
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: monitoring
      ports:
        - port: ops
  egress:
    # DNS, PostgreSQL, PgBouncer and OTLP, wherever they are. Add `to` once you know.
    - ports:
        - { port: 53, protocol: UDP }
        - { port: 53, protocol: TCP }
        - port: 5432
        - port: 6432
        - port: 4317
