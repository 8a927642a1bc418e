"""Hypothesis strategies for what a user can type as JSON."""

from hypothesis import strategies as st

_WORDS = st.sampled_from(["kind", "mix", "mmap", "merge", "terms", "value", "type", "log", "1/0", "r", ""])
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | _WORDS | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=3),
    max_leaves=6,
)
