"""Tokens, and the loop that takes them through lark's LALR tables.

Each operand climbs through a dozen rules of precedence that only pass it on. Lark's own loop treats those as any other
reduction, which takes a third of the time of parsing.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from lark import Lark
from lark.grammar import Rule


class Token(str):
    __slots__ = ("end_pos", "start_pos", "type", "value")

    type: str
    value: Any
    start_pos: int
    end_pos: int

    def update(self, type: str | None = None, value: str | None = None) -> Token:
        """Another token at the same place."""
        return make_token(type or self.type, self.value if value is None else value, self.start_pos, self.end_pos)


def make_token(kind: str, value: str, start: int, stop: int) -> Token:
    token = Token(value)
    token.type, token.value, token.start_pos, token.end_pos = kind, value, start, stop
    return token


class UnexpectedToken(Exception):
    def __init__(self, token: Token, expected: Iterable[str]) -> None:
        self.token, self.expected = token, set(expected)


class _Reduction(NamedTuple):
    symbol: str
    length: int
    build: Callable[[list[Any]], Any] | None
    """None for a rule that passes its one part on."""


class Automaton:
    def __init__(self, grammar: Lark) -> None:
        tables: Any = grammar.parse_interactive().parser_state.parse_conf

        def reduction(rule: Rule) -> _Reduction:
            is_inlined = rule.options.expand1 and not rule.alias and len(rule.expansion) == 1
            passes = is_inlined and not (rule.expansion[0].is_term or rule.expansion[0].name.startswith("_"))
            return _Reduction(str(rule.origin.name), len(rule.expansion), None if passes else tables.callbacks[rule])

        reductions = {id(rule): reduction(rule) for rule in tables.callbacks if isinstance(rule, Rule)}
        self.start, self.end = tables.start_state, tables.end_state
        self.actions: dict[int, dict[str, Any]] = {
            state: {str(symbol): reductions.get(id(target), target) for symbol, (_, target) in row.items()}
            for state, row in tables.states.items()
        }
        """For each state and symbol, the next state or a reduction."""


class Parse:
    """Of one text."""

    def __init__(self, automaton: Automaton) -> None:
        self._automaton, self._states = automaton, [automaton.start]
        self._values: list[Any] = []

    def feed(self, tokens: Iterable[Token]) -> None:
        actions, end, states, values = self._automaton.actions, self._automaton.end, self._states, self._values
        for token in tokens:
            kind = token.type
            while type(action := actions[states[-1]].get(kind)) is _Reduction:
                symbol, length, build = action
                if build is None:
                    states[-1] = actions[states[-2]][symbol]
                    continue
                kept = len(values) - length
                values[kept:] = [build(values[kept:])]
                states[kept + 1 :] = [actions[states[kept]][symbol]]
                if kind == "$END" and states[-1] == end:
                    return
            if action is None:
                raise UnexpectedToken(token, actions[states[-1]])
            states.append(action)
            values.append(token)

    def finish(self) -> Any:
        self.feed([make_token("$END", "", 0, 0)])
        return self._values[-1]
