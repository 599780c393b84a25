version: "2"
run:
  build-tags: [releases]
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - errorlint
    - gocritic
    - intrange
    - lll
    - misspell
    - modernize
    - nolintlint
    - predeclared
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    lll:
      line-length: 120
      tab-width: 4
    misspell:
      ignore-rules: [neighbour, neighbours]
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [lll]
        source: 'help:"' # a struct tag cannot be wrapped
formatters:
  enable: [gofumpt, goimports]
  settings:
    gofumpt:
      module-path: reeltree
    goimports:
      local-prefixes: [reeltree]
