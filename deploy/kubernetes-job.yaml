# Runs the client inside Kubernetes, so that the run goes on while your own machine sleeps. Set `image` below, then:
#   kubectl apply -f kubernetes-role.yaml
#   kubectl create configmap flarepile-study --from-file experiment.yaml --from-file kubernetes.yaml
#   kubectl apply -f kubernetes-job.yaml
#   kubectl logs --follow job/flarepile
# The results stay on this volume when the Job is deleted. `kubectl delete -f` of this file deletes them too.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: flarepile-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 10Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: flarepile
spec:
  # A client that fails or is evicted is started again, and resumes from the volume.
  backoffLimit: 6
  template:
    metadata:
      labels: {app.kubernetes.io/name: flarepile}
    spec:
      serviceAccountName: flarepile
      restartPolicy: Never
      # Time to save what is done, and to delete the cluster.
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: client
          # The same as in kubernetes.yaml.
          image: registry.example.org/flarepile:0.1.0
          args:
            - flarepile
            - run
            - /mnt/study/experiment.yaml
            - --cluster=/mnt/study/kubernetes.yaml
            - --out=/mnt/results/run
          env:
            # By this name, a client deletes the cluster that a killed one of the same Job has left.
            - name: FLAREPILE_JOB
              valueFrom:
                fieldRef: {fieldPath: "metadata.labels['job-name']"}
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {cpu: "1", memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: study, mountPath: /mnt/study, readOnly: true}
            - {name: results, mountPath: /mnt/results}
            - {name: scratch, mountPath: /tmp}
      volumes:
        - {name: study, configMap: {name: flarepile-study}}
        - {name: results, persistentVolumeClaim: {claimName: flarepile-results}}
        - {name: scratch, emptyDir: {}}
