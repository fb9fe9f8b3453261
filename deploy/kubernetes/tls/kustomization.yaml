# The base, serving TLS from the kubernetes.io/tls Secret lora-access-tls.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
patches:
  - path: deployment.yaml
