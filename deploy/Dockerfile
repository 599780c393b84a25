# From the repository's root: docker build -f deploy/Dockerfile -t reeltree .

FROM golang:1.26-bookworm AS build
RUN apt-get update && apt-get install -y --no-install-recommends npm
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
RUN make install DESTDIR=/out PREFIX=/usr

FROM debian:bookworm-slim
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates ffmpeg fonts-dejavu-core \
 && rm -rf /var/lib/apt/lists/* \
 && useradd --system --uid 10001 --user-group --home-dir /var/lib/reeltree reeltree \
 && install -d -o reeltree -g reeltree /var/lib/reeltree /var/cache/reeltree
COPY --from=build /out /
USER 10001
WORKDIR /var/lib/reeltree
ENV XDG_CACHE_HOME=/var/cache
EXPOSE 1935 8080 7946 7946/udp
ENTRYPOINT ["reeltree"]
CMD ["origin"]
