# From the repository's root: docker build -f deploy/Dockerfile -t betaflow .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo install --locked --path . --root /out \
    && mkdir /out/data /out/doc \
    && cp LICENSE-APACHE LICENSE-MIT /out/doc \
    && deploy/list-licences >/out/doc/third-party-licences

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /out/bin/betaflow /usr/bin/betaflow
COPY --from=build /out/doc /usr/share/doc/betaflow
COPY --from=build --chown=65532:65532 /out/data /var/lib/betaflow
# A number, so that Kubernetes can tell that it is not root.
USER 65532:65532
WORKDIR /var/lib/betaflow
# On this address the daemon does not start without a token.
ENV BETAFLOW_HTTP_LISTEN=0.0.0.0:8470
EXPOSE 8470
HEALTHCHECK CMD ["/usr/bin/betaflow", "status"]
ENTRYPOINT ["/usr/bin/betaflow"]
CMD ["run"]
