package netec.hdfs;

import java.io.File;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.conf.Configuration;

/** The plugin's keys in hdfs-site.xml. The constructor throws if one of them is unusable. */
final class Settings {
  static final String ALLOW_SECURE_KEY = "netec.allow-secure-cluster";
  private static final String ROOT_KEY = "netec.root";
  private static final String TIMEOUT_KEY = "netec.timeout";
  /** This is well below the 300 s after which the NameNode gives a command to another DataNode. */
  private static final String DEFAULT_TIMEOUT = "120s";
  /** The key netec.NAME becomes the connector's flag --NAME, and the connector checks its value. */
  private static final String[] CONNECTOR_FLAGS = {
    "controller", "tls", "via", "transport", "max-rate"
  };

  /** The root of this host's agent, under which the rebuilt blocks arrive. */
  final File root;

  final long timeoutMs;
  final boolean allowsSecureCluster;
  final List<String> connectorCommand = new ArrayList<>();

  Settings(Configuration conf) throws IOException {
    root = new File(conf.getTrimmed(ROOT_KEY, ""));
    if (!root.isAbsolute() || !root.isDirectory()) {
      throw new IOException(
          ROOT_KEY + " must be the absolute path of the agent's --root, not \"" + root + "\"");
    }
    timeoutMs = readTimeoutMs(conf);
    allowsSecureCluster = conf.getBoolean(ALLOW_SECURE_KEY, false);

    connectorCommand.add(conf.getTrimmed("netec.command", "netec"));
    connectorCommand.add("hdfs-connector");
    for (String flag : CONNECTOR_FLAGS) {
      String value = conf.getTrimmed("netec." + flag, "");
      if (!value.isEmpty()) {
        connectorCommand.add("--" + flag + "=" + value);
      }
    }
    if (conf.getBoolean("netec.insecure", false)) {
      connectorCommand.add("--insecure");
    }
  }

  private static long readTimeoutMs(Configuration conf) throws IOException {
    String problem =
        TIMEOUT_KEY + " must be a time from 1s to 1d, not \"" + conf.get(TIMEOUT_KEY) + "\"";
    long milliseconds;
    try {
      milliseconds =
          conf.getTimeDuration(
              TIMEOUT_KEY, DEFAULT_TIMEOUT, TimeUnit.SECONDS, TimeUnit.MILLISECONDS);
    } catch (NumberFormatException e) {
      throw new IOException(problem, e);
    }
    if (milliseconds < TimeUnit.SECONDS.toMillis(1) || milliseconds > TimeUnit.DAYS.toMillis(1)) {
      throw new IOException(problem);
    }
    return milliseconds;
  }
}
