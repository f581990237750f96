# Any pod that can reach a Dask scheduler or worker can run code on it. This admits only flarepile's own pods and the
# operator:  kubectl apply -f kubernetes-network-policy.yaml --namespace NAME
# It has no effect unless the cluster's network plugin enforces policies. It applies to every Dask pod in the namespace.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: flarepile
spec:
  podSelector:
    matchExpressions: [{key: dask.org/cluster-name, operator: Exists}]
  policyTypes: [Ingress]
  ingress:
    # Dask's pods in this namespace, and a client in a pod with this label, as in kubernetes-job.yaml.
    - from:
        - podSelector:
            matchExpressions: [{key: dask.org/cluster-name, operator: Exists}]
        - podSelector:
            matchLabels: {app.kubernetes.io/name: flarepile}
    # The operator, which asks whether the scheduler is idle. Name the namespace that it is installed in.
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: dask-operator}
          podSelector:
            matchLabels: {app.kubernetes.io/name: dask-kubernetes-operator}
      ports: [{port: 8787, protocol: TCP}]
