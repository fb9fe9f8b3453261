# The Deployment names no number of replicas, so that applying it again leaves `kubectl scale` alone.
# This only keeps the number at three or more. To autoscale on CPU as well, remove `behavior`.
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: lora-access
spec:
  scaleTargetRef:
    apiVersion: apps/v1
    kind: Deployment
    name: lora-access
  minReplicas: 3
  maxReplicas: 100
  behavior:
    scaleUp:
      selectPolicy: Disabled
    scaleDown:
      selectPolicy: Disabled
