.PHONY: build demo test chaos bench-kafka lint

# The system's OpenSSL spares a build of several minutes.
ifeq ($(shell pkg-config --exists openssl 2>/dev/null && echo yes),yes)
export OPENSSL_NO_VENDOR ?= 1
else
# Building OpenSSL takes perl, and the demo has no use for TLS.
demo: FEATURES = --no-default-features
endif

CHAOS_SEED ?= 1
CHAOS_KILLS ?= 15

build:
	cargo build --release --locked

demo:
	cargo run --locked $(FEATURES) -- demo

# The tests start their own Apache Kafka, or use the one in KAFKA_BROKERS.
test:
	@PATH="$$PATH:/usr/sbin" command -v nginx >/dev/null || \
	  { echo 'One test needs nginx. On Debian or Ubuntu: sudo apt-get install nginx' >&2; exit 1; }
	cargo test --locked

# CHAOS_KILLS counts for each profile on each of the two clusters.
chaos:
	for nodes in 1 3; do \
	  CHAOS_NODES=$$nodes CHAOS_SEED=$(CHAOS_SEED) CHAOS_KILLS=$(CHAOS_KILLS) \
	    cargo test --locked --test kafka chaos -- --nocapture || exit; \
	done

# BENCH chooses among the benchmarks by name.
bench-kafka:
	cargo bench --locked --bench kafka -- $(BENCH)

lint:
	cargo fmt --check
	cargo clippy --locked --all-targets -- -D warnings
	shellcheck .ci/run $$(git ls-files '*.sh')
	yamllint --strict -d '{extends: default, rules: {document-start: disable, line-length: {max: 120}}}' \
	  $$(git ls-files '*.yml' '*.yaml')
	hadolint Dockerfile
	check-jsonschema --builtin-schema vendor.compose-spec docker-compose.yml
	promtool check config --syntax-only deploy/prometheus.yml
