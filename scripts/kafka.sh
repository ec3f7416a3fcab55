#!/usr/bin/env bash
# Runs a real Apache Kafka on loopback, assembled from its Maven jars.
set -euo pipefail

usage() {
    cat >&2 <<'TEXT'
usage: scripts/kafka.sh COMMAND

  start           start every node that is not running, and return when all are ready
  stop            stop the cluster and delete its data
  kill NODE       crash one node (1 to 3) and keep its data; `start` brings it back
  acl ARG...      run Kafka's ACL tool on the cluster
  configs ARG...  run its tool for settings and quotas
  fetch           only download the jars
  is-fetched      succeed if that has been done

  KAFKA_PORT    the first broker's port (9092); the next eight are used too
  KAFKA_NODES   1 (default) to 3; brokers listen on KAFKA_PORT, +2 and +4
  KAFKA_SECURE  1 adds TLS on +6, mutual TLS on +7, SASL over TLS on +8, and ACLs.
                Certificates are in KAFKA_DIR. The SASL users are `admin` and
                `limited`, with the passwords `admin-secret` and `limited-secret`.
                OAUTHBEARER takes unsigned tokens, until they expire.
  KAFKA_RELAY   1 adds listeners on +10 to +12 that are advertised as +13 to +15,
                where a proxy of yours can stand between clients and the brokers
  KAFKA_DIR     where data and logs go
  KAFKA_EXTRA   more lines for server.properties
TEXT
    exit 2
}

readonly version=4.1.0
readonly port=${KAFKA_PORT:-9092}
readonly nodes=${KAFKA_NODES:-1}
readonly secure=${KAFKA_SECURE:-0}
readonly relay=${KAFKA_RELAY:-0}
readonly cache=${XDG_CACHE_HOME:-$HOME/.cache}/cad
readonly jars=$cache/kafka-$version
readonly dir=${KAFKA_DIR:-$cache/cluster-$port}
readonly cluster_id=Y2FkLXRlc3QtY2x1c3Rlcg
# A quick start and a small footprint matter more here than peak throughput.
readonly java=(java -Xmx512m -XX:+UseSerialGC -XX:TieredStopAtLevel=1 -XX:-UsePerfData
    -Dorg.slf4j.simpleLogger.showDateTime=true -cp "$jars/*")

fail() {
    echo "kafka.sh: $*" >&2
    exit 1
}

has_java() {
    local major
    major=$(java -version 2>&1 | sed -n 's/.* version "\([0-9]*\).*/\1/p')
    [ "${major:-0}" -ge 17 ]
}

has_maven() { command -v mvn >/dev/null; }

# Arguments: the test for the tool, its name, and its package in apt, dnf and Homebrew.
require() {
    "$1" && return
    local sudo=()
    [ "$(id -u)" = 0 ] || sudo=(sudo -n)
    echo "kafka.sh: installing $2" >&2
    if command -v apt-get >/dev/null; then
        { "${sudo[@]}" apt-get update -qq && "${sudo[@]}" apt-get install -y -qq "$3"; } >&2 || true
    elif command -v dnf >/dev/null; then
        "${sudo[@]}" dnf install -y -q "$4" >&2 || true
    elif command -v brew >/dev/null; then
        brew install "$5" >&2 || true
        PATH=$(brew --prefix)/opt/$5/bin:$PATH
    fi
    "$1" || fail "$2 is needed. Run one of: sudo apt-get install $3; sudo dnf install $4; brew install $5"
}

fetch() {
    require has_java "Java 17 or later" default-jre-headless java-21-openjdk-headless openjdk
    [ -d "$jars" ] && return
    require has_maven Maven maven maven maven
    echo "kafka.sh: downloading Apache Kafka $version to $jars" >&2
    mkdir -p "$cache"
    local work
    work=$(mktemp -d "$cache/download.XXXXXX")
    cat >"$work/pom.xml" <<XML
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>cad</groupId><artifactId>broker</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>$version</version>
      <exclusions><exclusion><groupId>org.rocksdb</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka-tools</artifactId><version>$version</version>
      <exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
    <dependency>
      <groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version>
    </dependency>
  </dependencies>
</project>
XML
    mvn --batch-mode --quiet -Dstyle.color=never --file "$work/pom.xml" dependency:copy-dependencies \
        -DoutputDirectory="$work/jars" >&2 || fail "Maven could not download Apache Kafka $version"
    [ -d "$jars" ] || mv "$work/jars" "$jars"
    rm -rf "$work"
}

broker_port() { echo $((port + 2 * ($1 - 1))); }

make_certificates() {
    command -v openssl >/dev/null || fail "KAFKA_SECURE needs the openssl command"
    local key=(-x509 -newkey rsa:2048 -nodes -days 30) name
    openssl req "${key[@]}" -subj /CN=test-ca -keyout "$dir/ca.key" -out "$dir/ca.pem"
    for name in broker admin; do
        openssl req "${key[@]}" -subj "/CN=$name" -CA "$dir/ca.pem" -CAkey "$dir/ca.key" \
            -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE \
            -keyout "$dir/$name.key" -out "$dir/$name.pem"
    done
    cat "$dir/broker.key" "$dir/broker.pem" >"$dir/keystore.pem"
}

properties() {
    local node=$1 voters='' other listeners advertised
    for other in $(seq "$nodes"); do
        voters+=${voters:+,}$other@127.0.0.1:$(($(broker_port "$other") + 1))
    done
    listeners=PLAINTEXT://127.0.0.1:$(broker_port "$node")
    if [ "$secure" = 1 ]; then
        listeners+=,TLS://127.0.0.1:$((port + 6)),MTLS://127.0.0.1:$((port + 7)),SASL://127.0.0.1:$((port + 8))
    fi
    advertised=$listeners
    if [ "$relay" = 1 ]; then
        listeners+=,RELAY://127.0.0.1:$((port + 9 + node))
        advertised+=,RELAY://127.0.0.1:$((port + 12 + node))
    fi
    cat <<TEXT
process.roles=broker,controller
node.id=$node
log.dirs=$dir/$node/data
controller.quorum.voters=$voters
listeners=$listeners,CONTROLLER://127.0.0.1:$(($(broker_port "$node") + 1))
advertised.listeners=$advertised
controller.listener.names=CONTROLLER
inter.broker.listener.name=PLAINTEXT
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,RELAY:PLAINTEXT,TLS:SSL,MTLS:SSL,SASL:SASL_SSL
default.replication.factor=$nodes
min.insync.replicas=$((nodes / 2 + 1))
offsets.topic.replication.factor=$nodes
offsets.topic.num.partitions=3
transaction.state.log.replication.factor=$nodes
transaction.state.log.min.isr=$((nodes / 2 + 1))
transaction.state.log.num.partitions=3
auto.create.topics.enable=false
group.initial.rebalance.delay.ms=0
group.min.session.timeout.ms=1000
log.cleaner.dedupe.buffer.size=16777216
log.index.size.max.bytes=1048576
${KAFKA_EXTRA:-}
TEXT
    [ "$secure" = 1 ] || return 0
    local login=org.apache.kafka.common.security
    cat <<TEXT
ssl.keystore.type=PEM
ssl.keystore.location=$dir/keystore.pem
ssl.truststore.type=PEM
ssl.truststore.location=$dir/ca.pem
listener.name.mtls.ssl.client.auth=required
sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER
listener.name.sasl.plain.sasl.jaas.config=$login.plain.PlainLoginModule required \
user_admin="admin-secret" user_limited="limited-secret";
listener.name.sasl.scram-sha-256.sasl.jaas.config=$login.scram.ScramLoginModule required;
listener.name.sasl.scram-sha-512.sasl.jaas.config=$login.scram.ScramLoginModule required;
listener.name.sasl.oauthbearer.sasl.jaas.config=$login.oauthbearer.OAuthBearerLoginModule required \
unsecuredLoginStringClaim_sub="admin";
listener.name.sasl.oauthbearer.connections.max.reauth.ms=3600000
authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer
super.users=User:ANONYMOUS;User:admin;User:CN=admin
TEXT
}

format() {
    local home=$dir/$1 users=() bits user
    mkdir -p "$home"
    properties "$1" >"$home/server.properties"
    for bits in 256 512; do
        for user in admin limited; do
            users+=(--add-scram "SCRAM-SHA-$bits=[name=$user,password=$user-secret]")
        done
    done
    "${java[@]}" kafka.tools.StorageTool format --cluster-id "$cluster_id" \
        --config "$home/server.properties" "${users[@]}" >"$home/log" 2>&1 ||
        fail "could not format node $1: $(tail -n 20 "$home/log")"
}

# A process id may have been reused since it was written down, so the command line is checked too.
is_running() {
    [ -f "$dir/$1/pid" ] &&
        ps -ww -o args= -p "$(cat "$dir/$1/pid")" | grep -qF "$dir/$1/server.properties"
}

is_listening() { (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }

launch() {
    local home=$dir/$1
    if is_listening "$(broker_port "$1")"; then
        fail "port $(broker_port "$1") is in use. Set KAFKA_PORT to a free one"
    fi
    [ -f "$home/data/meta.properties" ] || format "$1"
    : >"$home/log"
    nohup "${java[@]}" kafka.Kafka "$home/server.properties" </dev/null >>"$home/log" 2>&1 &
    echo $! >"$home/pid"
}

await() {
    local deadline=$((SECONDS + 180))
    until grep -q 'Kafka Server started' "$dir/$1/log"; do
        sleep 0.2
        if ! is_running "$1" || [ "$SECONDS" -ge "$deadline" ]; then
            fail "node $1 did not start. The end of $dir/$1/log: $(tail -n 20 "$dir/$1/log")"
        fi
    done
}

start() {
    [[ $nodes == [123] ]] || fail "KAFKA_NODES must be 1, 2 or 3"
    [ "$secure" != 1 ] || [ "$nodes" = 1 ] || fail "KAFKA_SECURE needs KAFKA_NODES=1"
    fetch
    mkdir -p "$dir"
    if [ "$secure" = 1 ] && [ ! -f "$dir/keystore.pem" ]; then
        make_certificates 2>"$dir/openssl.log"
    fi
    local node
    for node in $(seq "$nodes"); do is_running "$node" || launch "$node"; done
    for node in $(seq "$nodes"); do await "$node"; done
    echo "Apache Kafka $version is ready on 127.0.0.1:$port"
}

crash() {
    is_running "$1" || return 0
    kill -KILL "$(cat "$dir/$1/pid")"
    while is_running "$1"; do sleep 0.1; done
    # A dying process loses its command line before its sockets.
    for _ in {1..100}; do
        is_listening "$(broker_port "$1")" || break
        sleep 0.1
    done
}

# Removes only what `start` made, since KAFKA_DIR may hold other things.
stop() {
    local node
    for node in 1 2 3; do
        crash "$node"
        [ ! -f "$dir/$node/server.properties" ] || rm -rf "${dir:?}/$node"
    done
    if [ -f "$dir/openssl.log" ]; then
        rm -f "$dir"/{ca,broker,admin}.{key,pem} "$dir/keystore.pem" "$dir/openssl.log"
    fi
    rmdir "$dir" 2>/dev/null || true
}

tool() {
    "${java[@]}" -Dorg.slf4j.simpleLogger.defaultLogLevel=warn "$1" --bootstrap-server "127.0.0.1:$port" "${@:2}"
}

case ${1:-} in
start) start ;;
stop) stop ;;
kill) crash "${2:?name a node, from 1 to 3}" ;;
acl) tool org.apache.kafka.tools.AclCommand "${@:2}" ;;
configs) tool kafka.admin.ConfigCommand "${@:2}" ;;
fetch) fetch ;;
is-fetched) [ -d "$jars" ] ;;
*) usage ;;
esac
