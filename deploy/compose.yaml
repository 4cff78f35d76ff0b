# docker compose -f deploy/compose.yaml up --build -d. The keys are made first: see docs/deploy.md.
services:
  pmsi:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    ports:
      - "5555:5555"
    volumes:
      - state:/var/lib/pmsi
      - /etc/pmsi:/etc/pmsi:ro
    restart: unless-stopped
    init: true
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true

volumes:
  state:
