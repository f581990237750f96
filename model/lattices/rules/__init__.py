"""Lattices that are written as plain functions of one node, and compiled."""

from model.lattices.rules.plain import Node, RuleError
from model.lattices.rules.rule import Rule, try_out

__all__ = ["Node", "Rule", "RuleError", "try_out"]
