"""The shield, central and local. docs/shield.md has the invariant, the proof and its limits."""
