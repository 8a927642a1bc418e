"""Matrix equations on plain arrays. Nothing here knows of models, files or widgets."""
