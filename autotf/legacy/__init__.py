"""All that opens what earlier releases stored. It turns each old file into today's form; no other code knows of them.

- `models`: a model file, a format at a time.
- `stores`: a vintage's manifest and lines, likewise.
- `old_modules`: the classes that old pickles name, in modules that are gone.
- `pickles`: the state of those objects, turned into the stored form.
- `sentences`: the codes and figures of formats 1 and 2, which stored only words.
"""
