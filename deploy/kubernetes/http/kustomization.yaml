# The base with the HTTP port. Like the base, it serves only with the component tls or plaintext.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
components:
  - ../components/http
