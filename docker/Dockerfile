# From the project's root, after a build:  docker build -f docker/Dockerfile -t riptp .
# BASE is a Debian image with Node.js. Where nothing can be pulled, `riptp lab image` makes one from this machine's own
# programs; each step installs only what its base lacks.
ARG BASE=node:22-bookworm-slim

FROM ${BASE} AS modules
WORKDIR /opt/riptp
COPY package*.json ./
RUN [ -d node_modules ] || { \
      apt-get update && apt-get install -y --no-install-recommends python3 make g++ && \
      npm pkg delete scripts.prepare && npm_config_nodedir=/usr/local npm install --omit=dev; }

FROM ${BASE} AS common
RUN command -v tcpdump || { \
      apt-get update && apt-get install -y --no-install-recommends tcpdump && rm -rf /var/lib/apt/lists/*; }
COPY --from=modules /opt/riptp/node_modules /opt/riptp/node_modules
COPY package.json /opt/riptp/
COPY dist /opt/riptp/dist
RUN chmod +x /opt/riptp/dist/cli/main.js && ln -s /opt/riptp/dist/cli/main.js /usr/local/bin/riptp

# What a lab's nodes run: the router, its peers, and the tools to wire and to explore them.
FROM common AS lab
RUN command -v ip || { \
      apt-get update && \
      apt-get install -y --no-install-recommends iproute2 nftables iputils-ping traceroute bird2 frr && \
      adduser root frrvty && rm -rf /var/lib/apt/lists/*; }
ENV PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/usr/lib/frr

# Needs NET_ADMIN, NET_RAW and NET_BIND_SERVICE, and no other capability.
FROM common AS router
VOLUME /var/lib/riptp
HEALTHCHECK --start-period=10s CMD riptp show problems || exit 1
ENTRYPOINT ["riptp"]
CMD ["run", "eth*"]
