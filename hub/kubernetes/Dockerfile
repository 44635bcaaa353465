# The students' image. Build it from the top of the repository, after `make wheel`:
#   docker build --file hub/kubernetes/Dockerfile --build-arg JUPYTERHUB=VERSION --tag YOUR_IMAGE:TAG .
# Only the wheel and hub/etc are copied in, so solutions/ is in no layer.
FROM python:3.11-slim

# The version of JupyterHub in your Helm chart.
ARG JUPYTERHUB
RUN test -n "$JUPYTERHUB" \
 && apt-get update && apt-get install --yes --no-install-recommends git tini && rm -rf /var/lib/apt/lists/* \
 && useradd --create-home --uid 1000 jovyan

COPY constraints.txt dist/rp3-*.whl /tmp/rp3/
RUN sed --in-place '/^jupyterhub==/d' /tmp/rp3/constraints.txt \
 && pip install --no-cache-dir --constraint /tmp/rp3/constraints.txt \
      /tmp/rp3/*.whl "jupyterhub==$JUPYTERHUB" nbgrader nbgitpuller \
 && rm -r /tmp/rp3
COPY hub/etc/ /etc/jupyter/

USER 1000
WORKDIR /home/jovyan
ENTRYPOINT ["tini", "--"]
CMD ["rp3", "singleuser"]
