apiVersion: apps/v1
kind: Deployment
metadata:
  name: lora-access
spec:
  strategy:
    rollingUpdate:
      # This is one pod of three, so that an upgrade also finishes in a cluster without room for a fourth.
      maxUnavailable: 34%
  template:
    spec:
      containers:
        - name: server
          env:
            - name: LORA_ACCESS_ALLOW_PLAINTEXT
              value: "true"
