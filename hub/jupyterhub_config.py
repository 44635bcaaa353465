"""What the course adds to any JupyterHub. Logins, HTTPS and the spawner are left to the hub's own configuration."""

c = get_config()  # noqa: F821

# This runs as the student. It updates their notebooks, keeping their edits, and then starts JupyterLab.
c.Spawner.cmd = ["rp3", "singleuser"]
c.Spawner.default_url = "/lab/tree/rp3-course/notebooks/00-start-here.ipynb"
