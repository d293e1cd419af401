# Five storage nodes on one machine, behind an ordinary switch. The switch is the loopback interface.
# For a real cluster, give each host its own addresses, as docs/deployment.md describes.
version: 1
switches:
  - { name: loopback }
hosts:
  - { name: node1, ip: 127.0.0.1, mac: "02:00:00:00:00:01", agent: "unix:node1.sock" }
  - { name: node2, ip: 127.0.0.2, mac: "02:00:00:00:00:02", agent: "unix:node2.sock" }
  - { name: node3, ip: 127.0.0.3, mac: "02:00:00:00:00:03", agent: "unix:node3.sock" }
  - { name: node4, ip: 127.0.0.4, mac: "02:00:00:00:00:04", agent: "unix:node4.sock" }
  - { name: node5, ip: 127.0.0.5, mac: "02:00:00:00:00:05", agent: "unix:node5.sock" }
links:
  - { from: node1, to: "loopback:1" }
  - { from: node2, to: "loopback:2" }
  - { from: node3, to: "loopback:3" }
  - { from: node4, to: "loopback:4" }
  - { from: node5, to: "loopback:5" }
