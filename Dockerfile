FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/src/target \
    make build && cp target/release/cad /cad

# Has glibc, OpenSSL and the public certificate authorities, and no shell.
FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /cad /usr/local/bin/cad
ENV CAD_HTTP=0.0.0.0:9464 CAD_LOG_OUTPUT=json
EXPOSE 9464
ENTRYPOINT ["/usr/local/bin/cad"]
CMD ["--help"]
