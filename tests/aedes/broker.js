// A broker of another make than Mosquitto, which speaks MQTT 3.1.1 only.
// Usage: node broker.js PORT WEBSOCKET_PORT
// In the working folder, a file `forbidden` names a topic on which a publish closes the connection.
const fs = require("node:fs");
const net = require("node:net");
const Aedes = require("aedes");
const { WebSocketServer, createWebSocketStream } = require("ws");

const [port, websocketPort] = process.argv.slice(2).map(Number);
const host = "127.0.0.1";
const broker = new Aedes();

broker.authorizePublish = (_client, packet, done) => {
  const forbidden = fs.existsSync("forbidden") && fs.readFileSync("forbidden", "utf8");
  done(packet.topic === forbidden ? new Error("forbidden") : null);
};

const websockets = new WebSocketServer({ host, port: websocketPort, path: "/mqtt" });
websockets.on("connection", (socket) => {
  if (socket.protocol === "mqtt") {
    broker.handle(createWebSocketStream(socket));
  } else {
    socket.close();
  }
});
websockets.on("listening", () => {
  net.createServer(broker.handle).listen(port, host, () => console.log("listening"));
});
