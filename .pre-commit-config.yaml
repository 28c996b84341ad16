# The hooks call our own make targets, so they use .venv and the versions in constraints.txt.
default_install_hook_types: [pre-commit, pre-push]

repos:
  - repo: local
    hooks:
      - id: lint
        name: make lint
        entry: make lint
        language: system
        files: '\.py$|^pyproject\.toml$'
        pass_filenames: false
        stages: [pre-commit]

      - id: test
        name: make test
        entry: make test
        language: system
        always_run: true
        pass_filenames: false
        stages: [pre-push]
