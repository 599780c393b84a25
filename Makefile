# Run "make help" for the targets.

VERSION       := $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
GOLANGCI_LINT := v2.15.0
LINTER        := bin/tools/golangci-lint-$(GOLANGCI_LINT)
HLS_JS        := web/static/vendor/hls.min.js
NODE_TOOLS    := node_modules/.package-lock.json
ALL_BUT_E2E    = $(filter-out reeltree/e2e,$(shell go list ./...))

BIN           := bin
PREFIX        ?= /usr/local
PLATFORMS     ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64

.PHONY: build demo install dist stage test test-quick test-releases check-deploy bench alpha soak lint format fuzz clean help

build: $(HLS_JS) ## Build the binaries in bin/, with hls.js inside
	CGO_ENABLED=0 go build -trimpath -ldflags "$(STRIP) -X reeltree/internal/base/version.Name=$(VERSION)" -o $(BIN)/ ./cmd/...

demo: ## Install what is missing, build, and run a small CDN with a test channel
	@scripts/need ffmpeg npm
	@$(MAKE) --no-print-directory build
	@exec bin/reeltree demo

install: $(if $(SUDO_USER),,stage) ## Install under PREFIX, with completions and the manual
	scripts/install bin "$(DESTDIR)$(PREFIX)"

dist: stage ## Build archives for Linux and macOS, and .deb packages, in dist/ (Linux)
	@scripts/need dpkg-deb
	scripts/dist $(VERSION) $(PLATFORMS)

stage: build ## Build all that "sudo make install" copies
	mkdir -p bin/share
	for shell in bash zsh fish; do bin/reeltree completion $$shell >bin/share/$$shell; done
	scripts/notices >bin/share/THIRD-PARTY-NOTICES

# Some end-to-end tests need the machine to themselves, so the other packages go first. Tests mostly wait, so more of
# them run at once than there are cores. GORACE spares each test program a second's sleep as it exits. "make lint" vets.
test: ## Run every test
	@scripts/need $(shell cat scripts/test-needs)
	@$(MAKE) --no-print-directory $(HLS_JS) $(NODE_TOOLS)
	node --test web/*.test.js
	@echo "go test -race (all but ./e2e)"
	@GORACE=atexit_sleep_ms=0 go test -race -vet=off -p 4 -parallel 6 $(ALL_BUT_E2E)
	go test -race -vet=off -count=1 -parallel 8 -timeout 20m ./e2e

test-quick: ## Run the tests that need no browser and no real-time wait (under a minute)
	@scripts/need ffmpeg npm
	@$(MAKE) --no-print-directory $(HLS_JS) $(NODE_TOOLS)
	node --test web/*.test.js
	@echo "go test -short (all but ./e2e)"
	@go test -short -vet=off -p 4 -parallel 6 $(ALL_BUT_E2E)

test-releases: ## Run each release, built from git's history, in one tree with this code
	@scripts/need git ffmpeg dig
	go test -tags releases -count=1 -timeout 20m -run '^TestReleases$$' ./e2e

check-deploy: build ## Check the files in deploy/ with their own validators (Linux)
	@scripts/need systemd-analyze docker-compose promtool
	scripts/check-deploy

soak: build ## Run a cluster for 20 minutes under 1,000 viewers and faults, and record the result (Linux)
	@scripts/need ffmpeg
	go run ./bench soak

bench: ## Measure against nginx, Varnish and gdnsd, and rewrite the manual's figures (Linux; about 30 minutes)
	@scripts/need pgrep ip ffmpeg npm nginx-rtmp varnishd openssl wrk gdnsd dnsperf
	@$(MAKE) --no-print-directory build
	go run ./bench $(PARTS)

alpha: ## Run two bitrate proxies through one shaped link, and redraw the plots of docs/abrproxy.md (Linux; 2 minutes)
	@scripts/need ip ffmpeg npm
	@$(MAKE) --no-print-directory build
	go run ./bench alpha

lint: $(LINTER) $(NODE_TOOLS) ## Run the linters and type checkers
	go vet ./...
	GOOS=darwin go vet ./cmd/...
	GOOS=windows go vet ./cmd/...
	$(LINTER) run
	npx biome ci --error-on-warnings
	npx tsc

format: $(LINTER) $(NODE_TOOLS) ## Format all code
	$(LINTER) fmt
	npx biome check --write

FUZZTIME ?= 20s
fuzz: ## Fuzz each parser for FUZZTIME
	@grep -rHo --include='*_test.go' '^func Fuzz[A-Za-z]*' . | while IFS=': ' read -r file _ name; do \
		go test -run '^$$' -fuzz "^$$name\$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s "$$(dirname "$$file")" || exit 1; done

clean: ## Delete what was built or downloaded
	rm -rf bin dist node_modules web/static/vendor

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-13s %s\n", $$1, $$2 }' Makefile

$(HLS_JS): package.json web/pages/watch.html scripts/fetch-hls
	@scripts/need npm
	scripts/fetch-hls $@

$(NODE_TOOLS): package-lock.json
	npm ci

$(LINTER):
	GOBIN=$(CURDIR)/bin/tools go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT)
	mv bin/tools/golangci-lint $@
