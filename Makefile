.PHONY: build install demo test test-quick test-tools chaos bench bench-scan bench-kafka lint

# The system's OpenSSL spares a build of several minutes.
ifeq ($(shell pkg-config --exists openssl 2>/dev/null && echo yes),yes)
export OPENSSL_NO_VENDOR ?= 1
endif

CHAOS_SEED ?= 1
CHAOS_KILLS ?= 15

# Where scripts/apt.sh puts tools, and where a system keeps nginx, haproxy and nft.
export PATH := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/cad/tools/bin:$(PATH):/usr/sbin

# $(call need,PROGRAM,HOW TO GET IT)
need = @command -v $(1) >/dev/null || { echo '$(1) is missing. On Debian or Ubuntu: $(2)' >&2; exit 1; }

build:
	cargo build --release --locked

install:
	cargo install --locked --path .

# The demo has no use for TLS. librdkafka's build ignores the profile, and would take four times as long.
demo:
	CFLAGS="$$CFLAGS -O0 -g0" cargo run --locked --profile demo --no-default-features -- demo

# Gets what the tests need, or lists it.
test-tools:
	@scripts/test-tools.sh

# The system's OpenSSL may only just have been installed.
test: export OPENSSL_NO_VENDOR ?= 1
# The tests start their own Apache Kafka, or use the one in KAFKA_BROKERS.
test: test-tools
	@$(MAKE) --silent node_modules
	cargo test --locked

# The detector's tests and all other unit tests, which need only cargo. TEST chooses among them by name.
test-quick:
	cargo test --locked --lib -- $(TEST)

# CHAOS_KILLS counts for each profile, with each group protocol, on each of the two clusters.
chaos:
	for nodes in 1 3; do for protocol in classic consumer; do \
	  CHAOS_NODES=$$nodes CHAOS_PROTOCOL=$$protocol CHAOS_SEED=$(CHAOS_SEED) CHAOS_KILLS=$(CHAOS_KILLS) \
	    cargo test --locked --test kafka chaos -- --nocapture || exit; \
	done; done

# A missed target in the first half must not hide the second.
bench:
	$(MAKE) --keep-going --jobs=1 bench-scan bench-kafka

# BENCH chooses among the benchmarks by name.
bench-scan: build
	benches/scan/run.sh $${CARGO_TARGET_DIR:-target}/release/cad $(BENCH)

bench-kafka:
	$(call need,wrk,sudo apt-get install wrk)
	cargo bench --locked --bench kafka -- $(BENCH)

node_modules: package-lock.json
	$(call need,npm,sudo apt-get install npm)
	npm ci --engine-strict --ignore-scripts --no-audit --no-fund
	@touch $@

lint: node_modules
	$(call need,promtool,sudo apt-get install prometheus)
	$(call need,systemd-analyze,sudo apt-get install systemd)
	$(call need,kubernetes-validate,pip install kubernetes-validate)
	$(call need,ruff,pip install ruff)
	$(call need,mypy,pip install mypy confluent-kafka numpy)
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	shellcheck .ci/run $$(git ls-files '*.sh')
	yamllint --strict -d '{extends: default, rules: {document-start: disable, line-length: {max: 120}}}' \
	  $$(git ls-files '*.yml' '*.yaml')
	hadolint Dockerfile
	check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml
	promtool check config --syntax-only deploy/prometheus.yml
	promtool check rules deploy/alert-rules.yml
	promtool test rules tests/alert-rules.yml
	python3 -m json.tool deploy/grafana/cad.json >/dev/null
	kubernetes-validate --strict deploy/kubernetes/cad.yaml
	scripts/check-units.sh
	node_modules/.bin/eslint .
	node_modules/.bin/tsc
	ruff check --no-cache examples benches/scan
	ruff format --no-cache --check examples benches/scan
	mypy --strict --cache-dir /dev/null --ignore-missing-imports examples benches/scan
