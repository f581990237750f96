# The least rights with which flarepile runs in a namespace:  kubectl apply -f kubernetes-role.yaml --namespace NAME
# Whoever may create a DaskCluster can have the operator run any pod there, so give flarepile a namespace of its own.
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: flarepile
rules:
  # To make the run's cluster, to delete it, and to see that it has gone.
  - apiGroups: [kubernetes.dask.org]
    resources: [daskclusters]
    verbs: [create, delete, list]
  # The operator leaves the workers' group behind if a cluster is deleted just as it starts.
  - apiGroups: [kubernetes.dask.org]
    resources: [daskworkergroups]
    verbs: [delete]
  # To find the scheduler, and to say what the pods wait for.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list]
  # To reach the scheduler and its dashboard. A WebSocket opens with `get`; newer servers may ask for `create` too.
  - apiGroups: [""]
    resources: [pods/portforward]
    verbs: [get, create]
  # To say why pods are refused.
  - apiGroups: [apps]
    resources: [deployments]
    verbs: [list]
  - apiGroups: [""]
    resources: [resourcequotas]
    verbs: [list]
---
# The account of kubernetes-job.yaml.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: flarepile
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: flarepile
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: flarepile}
subjects:
  - {kind: ServiceAccount, name: flarepile}
  # Add whoever runs flarepile from a machine of their own:
  # - {apiGroup: rbac.authorization.k8s.io, kind: User, name: YOUR-NAME}
