apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: lora-access
spec:
  maxUnavailable: 1
  # A database outage makes every pod unready, and must not block the draining of nodes.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/component: server
