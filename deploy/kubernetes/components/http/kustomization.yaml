# Opens the port for Connect's JSON and AuthZEN to the clients that may call the gRPC port.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
patches:
  - target: { kind: Deployment }
    patch: |
      - op: add
        path: /spec/template/spec/containers/0/env/-
        value: { name: LORA_ACCESS_HTTP_LISTEN, value: "0.0.0.0:50080" }
      - op: add
        path: /spec/template/spec/containers/0/ports/-
        value: { name: http, containerPort: 50080 }
  - target: { kind: Service }
    patch: |
      - op: add
        path: /spec/ports/-
        value: { name: http, port: 50080, targetPort: http }
  - target: { kind: NetworkPolicy }
    patch: |
      - op: add
        path: /spec/ingress/0/ports/-
        value: { port: http }
