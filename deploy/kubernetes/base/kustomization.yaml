# Expects the Secrets lora-access-database (`url`, and any files that it names) and
# lora-access-keys (`keys`).
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
labels:
  - pairs:
      app.kubernetes.io/name: lora-access
    includeSelectors: true
resources:
  - deployment.yaml
  - disruption-budget.yaml
  - migration-job.yaml
  - network-policy.yaml
  - service.yaml
images:
  - name: lora-access
    newName: registry.example.com/lora-access
    newTag: 0.1.2
