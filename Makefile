# Each target first installs what it lacks. See docs/building.md.

TARGET := $(abspath $(or $(CARGO_TARGET_DIR),target))
NODE_MODULES := tests/npm/node_modules/.package-lock.json

export PATH := $(or $(CARGO_HOME),$(HOME)/.cargo)/bin:$(PATH)
export ROCKSDB_LIB_DIR := $(shell scripts/build-rocksdb --print-folder)
export ROCKSDB_STATIC := 1
# install-tools may have chosen Rust for this folder only, and `cargo install` runs elsewhere.
WITH_OUR_RUST = RUSTUP_TOOLCHAIN="$$(rustup show active-toolchain 2>/dev/null | awk 'NR == 1 { print $$1 }')"

.PHONY: build run deb test test-install lint rocksdb
# Two installers at once would fight over the package manager's lock.
.NOTPARALLEL:

build: rocksdb
	cargo build --release --locked -p millrace

run: build
	@exec "$(TARGET)/release/millrace" $(ARGS)

deb: build
	@scripts/install-tools package
	@packaging/build-deb "$(TARGET)/release/millrace" "$(TARGET)/debian"

# Building the binaries together with the tests gives both the same features, and so one build.
test: rocksdb $(NODE_MODULES)
	@scripts/install-tools browser vectors package service
	@$(WITH_OUR_RUST) scripts/install-s3-server >/dev/null
	cargo build --workspace --locked --bins --tests
	cargo test --workspace --locked
	@scripts/install-tools monitoring
	tests/scripts/run
	cd tests/npm && MILLRACE_BIN="$(TARGET)/debug/millrace" ../../scripts/recent-node --test
	cd tests/python && MILLRACE_BIN="$(TARGET)/debug/millrace" ../../scripts/python-tool pytest

# Installs the last commit as a user would. Release builds of the dependencies are shared with `make build`.
test-install: rocksdb
	cd tests/python && $(WITH_OUR_RUST) CARGO_BUILD_BUILD_DIR="$(abspath $(or $(CARGO_BUILD_BUILD_DIR),$(TARGET)))" \
		../../scripts/python-tool pytest --capture=no cargo_install.py

lint: rocksdb $(NODE_MODULES)
	@scripts/install-tools lint
	cargo fmt --all --check
	cargo clippy --workspace --locked --all-targets -- -D warnings
	git grep -lzE --untracked '^#!/.*\b(ba)?sh$$' -- ':!*.md' | xargs -0 shellcheck
	scripts/recent-node tests/npm/node_modules/.bin/eslint --config tests/npm/eslint.config.js --max-warnings 0 tests/npm net/api/page
	scripts/recent-node tests/npm/node_modules/.bin/tsc --project net/api/page/jsconfig.json --checkJs --strict
	scripts/python-tool ruff format --check tests/python net/node/tests/samples
	scripts/python-tool ruff check tests/python net/node/tests/samples

rocksdb:
	@scripts/install-tools build
	@scripts/build-rocksdb

$(NODE_MODULES): tests/npm/package-lock.json
	@scripts/install-tools node
	cd tests/npm && npm ci --ignore-scripts
