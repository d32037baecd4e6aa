"""cluster.yaml, as far as it can be checked without a cloud account."""

import re
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parent.parent


@pytest.fixture
def config():
    """With Ray's defaults filled in, since some of them are unsafe."""
    from ray.autoscaler._private.util import prepare_config

    return prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))


def test_it_meets_rays_own_schema(config):
    from jsonschema import ValidationError
    from ray.autoscaler._private.util import validate_config

    validate_config(config)
    with pytest.raises(ValidationError):
        validate_config(config | {"max_wrokers": 1})


def test_spot_workers_scale_from_nothing_and_the_head_stays(config):
    types = dict(config["available_node_types"])
    assert "InstanceMarketOptions" not in types.pop(config["head_node_type"])["node_config"]
    [workers] = types.values()
    assert workers["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"
    assert workers["min_workers"] == 0 < workers["max_workers"] <= config["max_workers"]


def test_nothing_is_open_to_the_world(config):
    assert config["auth_mode"] == "token"
    assert not re.search(r"0\.0\.0\.0|::/0", str(config))
    # Ray opens SSH to everyone for any type of node that names no group.
    assert all(kind["node_config"]["SecurityGroupIds"] for kind in config["available_node_types"].values())


@pytest.mark.parametrize("node", ["head", "worker"])
def test_every_node_installs_this_checkout(config, node):
    [(there, here)] = config["file_mounts"].items()
    assert (ROOT / here / "pyproject.toml").exists() and (ROOT / here / "constraints.txt").exists()
    install = f"--constraint {there}/constraints.txt {there}"
    assert any(command.endswith(install) for command in config[f"{node}_setup_commands"])
