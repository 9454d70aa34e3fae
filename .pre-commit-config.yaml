# The checks that .ci/run makes before the tests, with the tools of the checkout's .venv.
# To make them at each commit: pip install -e ".[test,lint]" && pre-commit install
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff-check
        entry: .venv/bin/ruff check .
        language: system
        pass_filenames: false
        always_run: true
      - id: ruff-format
        name: ruff-format
        entry: .venv/bin/ruff format --check .
        language: system
        pass_filenames: false
        always_run: true
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        pass_filenames: false
        always_run: true
      - id: import-linter
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        pass_filenames: false
        always_run: true
      - id: deptry
        name: deptry
        entry: .venv/bin/deptry .
        language: system
        pass_filenames: false
        always_run: true
