# Untested: this image has not been built. See docs/guides/sidecar.md.
FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN CGO_ENABLED=0 go build -trimpath -ldflags='-s -w' -o /rxd ./cmd/rxd && mkdir -p /skeleton/data /skeleton/tmp

FROM scratch
COPY --from=build /rxd /rxd
COPY --from=build --chown=65532:65532 /skeleton/ /
USER 65532:65532
WORKDIR /data
EXPOSE 5004-5005/udp 9464/tcp
ENTRYPOINT ["/rxd"]
CMD ["run", "--config", "/etc/rxd/config.yaml"]
