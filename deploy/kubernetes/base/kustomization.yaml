# This serves only with the component tls or plaintext. docs/kubernetes.md lists the Secrets that it expects.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: lora-access
    includeSelectors: true
resources:
  - deployment.yaml
  - disruption-budget.yaml
  - minimum-replicas.yaml
  - network-policy.yaml
  - service.yaml
images:
  - name: lora-access
    newName: registry.example.com/lora-access
    newTag: 0.1.3
