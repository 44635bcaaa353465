"""A TRIAL hub, NOT FOR A CLASS: both students share one password and run as you. `make hub` starts it."""

import os
from pathlib import Path

c = get_config()  # noqa: F821
load_subconfig("jupyterhub_config.py", str(Path(__file__).parent))  # noqa: F821

state = Path.cwd()
public, hub, proxy = os.environ["RP3_TRIAL_PORTS"].split()
c.JupyterHub.bind_url = f"http://127.0.0.1:{public}"
c.JupyterHub.hub_bind_url = f"http://127.0.0.1:{hub}"
c.ConfigurableHTTPProxy.api_url = f"http://127.0.0.1:{proxy}"
c.ConfigurableHTTPProxy.log_level = "error"  # or the log of every request scrolls the password away
c.JupyterHub.template_vars = {"announcement": "A trial of rp3 on this computer alone. Not for a class."}

c.JupyterHub.authenticator_class = "shared-password"
c.SharedPasswordAuthenticator.user_password = os.environ["RP3_TRIAL_PASSWORD"]
c.Authenticator.allowed_users = {"student1", "student2"}

c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = (
    str(state / "home").replace("{", "{{").replace("}", "}}") + "/{username}"
)
c.Spawner.ip = "127.0.0.1"
c.Spawner.http_timeout = 120
c.Spawner.args = ["--ServerApp.log_level=WARN", *(["--allow-root"] if os.geteuid() == 0 else [])]
c.Spawner.environment = {
    "JUPYTER_CONFIG_PATH": os.pathsep.join([str(state / "etc"), str(Path(__file__).parent / "etc")]),
    "RP3_EXCHANGE": str(state / "exchange"),
}
