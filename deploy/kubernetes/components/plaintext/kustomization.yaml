# Serves without TLS, for a cluster whose service mesh encrypts the traffic between pods.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - path: deployment.yaml
