"""The results of checks, and their export as JUnit XML."""

from collections.abc import Mapping
from dataclasses import dataclass
from xml.etree import ElementTree


@dataclass(frozen=True)
class Outcome:
    """The result of one check of a bundle. `failure` is empty if the check passed."""

    name: str
    detail: str
    failure: str = ""


def junit(suite: str, outcomes: list[Outcome], properties: Mapping[str, str]) -> str:
    """Return the outcomes as JUnit XML. `properties` record what they were made from."""
    failures = str(sum(bool(outcome.failure) for outcome in outcomes))
    totals = {"tests": str(len(outcomes)), "failures": failures, "errors": "0", "skipped": "0"}
    root = ElementTree.Element("testsuites", totals)
    cases = ElementTree.SubElement(root, "testsuite", {"name": suite, **totals})
    listed = ElementTree.SubElement(cases, "properties")
    for name, value in properties.items():
        ElementTree.SubElement(listed, "property", name=name, value=value)
    for outcome in outcomes:
        case = ElementTree.SubElement(cases, "testcase", classname=suite, name=outcome.name)
        if outcome.failure:
            message = outcome.failure.splitlines()[0]
            ElementTree.SubElement(case, "failure", message=message).text = outcome.failure
        ElementTree.SubElement(case, "system-out").text = outcome.detail
    ElementTree.indent(root)
    return ElementTree.tostring(root, "unicode", xml_declaration=True) + "\n"
