# Needs Go and make. `make help` lists the targets.

COMMANDS := capture xcorr locate calsource
VERSION := $(shell sed -n 's/^const version = "\(.*\)"/\1/p' internal/cli/version.go)

PREFIX ?= /usr/local
NAME_PREFIX ?=
PLATFORMS ?= linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

GOLANGCI_LINT ?= golangci-lint
MYPY ?= mypy
APIDIFF ?= apidiff

# The last release, whose exported names must keep working.
RELEASED ?= 5b6a532c82c76faa587907dd019d24747791fee4

.PHONY: build demo demo-auth demo-network test lint api bench paper install dist clean help

build: ## build the four commands into bin/
	CGO_ENABLED=0 go build -o bin/ ./cmd/...

demo: build ## a timing attack fools the naive fix, and fails against ours
	@sh scripts/demo.sh

demo-auth: build ## from keys to fix, under jamming and replay
	@sh scripts/demo-auth.sh

demo-network: build ## four sites, two workers and a NATS server on this machine; one worker is killed
	@sh scripts/demo-network.sh

# -count=1, since the test cache cannot see the binaries that tests run. Building first lets the packages
# share that work, -p 4 fills the time that some spend waiting, and vet is left to lint.
test: build ## run every test, and name those that lack a tool or data
	@mkdir -p out && : > out/skipped.txt
	HYPERFIX_SKIP_LOG="$(CURDIR)/out/skipped.txt" go test -count=1 -p 4 -vet=off ./...
	@sort -u out/skipped.txt

lint: ## gofmt, go vet, golangci-lint and mypy
	@unformatted=$$(gofmt -l .) && test -z "$$unformatted" || { echo "run gofmt -w on: $$unformatted"; exit 1; }
	@set -e; for module in $$(find . -name go.mod -not -path './out/*'); do \
		echo "vet and lint $$module"; (cd "$${module%/go.mod}" && go vet ./... && $(GOLANGCI_LINT) run ./...); done
	$(MYPY) --strict --cache-dir out/mypy $$(find internal -name '*.py')

api: ## fail if the exported Go API breaks that of the last release
	@APIDIFF="$(APIDIFF)" sh scripts/api.sh $(RELEASED)

bench: build ## speed and memory beside SciPy, FFTW, gonum and go-dsp
	go run ./internal/bench

paper: ## rerun the paper's evaluation, with figures in out/paper/
	go run ./internal/paper

install: build ## copy to PREFIX/bin; NAME_PREFIX=hf- gives hf-locate and so on
	mkdir -p "$(DESTDIR)$(PREFIX)/bin"
	for name in $(COMMANDS); do install -m 755 bin/$$name "$(DESTDIR)$(PREFIX)/bin/$(NAME_PREFIX)$$name" || exit 1; done
	set -e; cd "$(DESTDIR)$(PREFIX)"; mkdir -p share/bash-completion/completions share/zsh/site-functions; \
	for name in $(addprefix $(NAME_PREFIX),$(COMMANDS)); do \
		bin/$$name --completion bash > share/bash-completion/completions/$$name; \
		bin/$$name --completion zsh > share/zsh/site-functions/_$$name; done

dist: ## write dist/*.tar.gz; PLATFORMS=linux/amd64 picks one
	@sh scripts/dist.sh $(VERSION) $(PLATFORMS)

clean: ## remove all that make wrote
	rm -rf bin dist out

help: ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{printf "%-13s %s\n", $$1, $$2}'
