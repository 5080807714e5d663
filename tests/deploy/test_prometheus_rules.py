import shutil

import pytest
import yaml

from tests.deploy.images import ROOT, run

needs_promtool = pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is missing")
RULE_TESTS = ROOT / "tests/deploy/rules.test.yml"


@needs_promtool
def test_the_configuration_is_valid():
    assert "SUCCESS" in run(
        "promtool", "check", "config", ROOT / "deploy/prometheus/prometheus.yml"
    )


@needs_promtool
def test_the_rules_record_and_alert_as_their_cases_say():
    assert "SUCCESS" in run("promtool", "test", "rules", RULE_TESTS)


def test_every_rule_has_a_case():
    groups = yaml.safe_load((ROOT / "deploy/prometheus/edgefield.rules.yml").read_text())["groups"]
    names = [rule.get("alert") or rule["record"] for group in groups for rule in group["rules"]]
    assert [name for name in names if name not in RULE_TESTS.read_text()] == []
