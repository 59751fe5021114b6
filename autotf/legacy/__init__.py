"""All that opens what earlier releases stored. It turns each old file into today's form; no other code knows of them.

- `models`: a model file, a format at a time.
- `stores`: a vintage's manifest and lines, likewise.
- `sentences`: the codes and figures of formats 1 and 2, which stored only words.
"""
