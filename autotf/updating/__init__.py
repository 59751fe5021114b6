"""A fitted model meets new data: revisions, screening and the revision policies."""
