package netec.hdfs;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.BufferedReader;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.OutputStream;
import java.nio.charset.StandardCharsets;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.apache.hadoop.util.Daemon;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs {@code netec hdfs-connector}, and exchanges one line of JSON each way per request. The
 * process is started again whenever it has ended, and ends by itself when the DataNode does.
 */
final class Connector {
  private static final Logger LOG = LoggerFactory.getLogger(Connector.class);
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final int VERSION = 1;
  /** The process enforces each request's timeout. If it is this much later still, it has hung. */
  private static final long GRACE_MS = 5000;

  private final List<String> command;
  private Child child;
  private boolean isClosed;

  Connector(List<String> command) {
    this.command = command;
  }

  /** Returns the running process, after starting it if there is none. */
  synchronized Child start() throws IOException {
    if (isClosed) {
      throw new IOException("the DataNode is stopping");
    }
    if (child == null || child.hasEnded) {
      child = new Child(new ProcessBuilder(command).redirectErrorStream(true).start());
      new Daemon(child::readAnswers).start();
    }
    return child;
  }

  /** Sends a request, and waits for its answer. The ID must be unique. */
  JsonNode ask(String id, ObjectNode request, long timeoutMs)
      throws IOException, InterruptedException {
    request.put("version", VERSION).put("id", id).put("timeoutMs", timeoutMs);
    Child asked = start();
    try {
      return asked.send(id, request).get(timeoutMs + GRACE_MS, TimeUnit.MILLISECONDS);
    } catch (ExecutionException e) {
      throw new IOException(e.getCause().getMessage(), e);
    } catch (TimeoutException e) {
      asked.end();
      throw new IOException("the connector did not answer in time, and has been killed", e);
    }
  }

  synchronized void close() {
    isClosed = true;
    if (child != null) {
      child.end();
    }
  }

  /** One run of the process, and the requests that it has yet to answer. */
  static final class Child {
    private final Process process;
    private final Map<String, CompletableFuture<JsonNode>> pending = new ConcurrentHashMap<>();
    private volatile boolean hasEnded;

    private Child(Process process) {
      this.process = process;
    }

    private synchronized CompletableFuture<JsonNode> send(String id, ObjectNode request) {
      CompletableFuture<JsonNode> answer = new CompletableFuture<>();
      pending.put(id, answer);
      try {
        OutputStream input = process.getOutputStream();
        input.write(JSON.writeValueAsBytes(request));
        input.write('\n');
        input.flush();
      } catch (IOException e) {
        hasEnded = true;
      }
      if (hasEnded) {
        end();
      }
      return answer;
    }

    private void readAnswers() {
      try (BufferedReader output =
          new BufferedReader(
              new InputStreamReader(process.getInputStream(), StandardCharsets.UTF_8))) {
        for (String line = output.readLine(); line != null; line = output.readLine()) {
          if (line.startsWith("{")) {
            complete(JSON.readTree(line));
          } else {
            LOG.warn("The connector says: {}", line);
          }
        }
      } catch (IOException e) {
        LOG.warn("Cannot read the connector's answers: {}", e.getMessage());
      } finally {
        end();
      }
    }

    private void complete(JsonNode answer) throws IOException {
      if (answer.path("version").asInt() != VERSION) {
        throw new IOException("this plugin reads version " + VERSION + ", but got " + answer);
      }
      CompletableFuture<JsonNode> waiting = pending.remove(answer.path("id").asText());
      if (waiting != null) {
        waiting.complete(answer);
      }
    }

    private void end() {
      hasEnded = true;
      process.destroyForcibly();
      for (CompletableFuture<JsonNode> waiting : pending.values()) {
        waiting.completeExceptionally(new IOException("the connector has ended"));
      }
    }
  }
}
