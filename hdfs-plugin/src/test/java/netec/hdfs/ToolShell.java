package netec.hdfs;

import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.BufferedReader;
import java.io.ByteArrayOutputStream;
import java.io.IOException;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FsShell;
import org.apache.hadoop.hdfs.HdfsConfiguration;
import org.apache.hadoop.hdfs.tools.DFSAdmin;
import org.apache.hadoop.hdfs.tools.DFSck;
import org.apache.hadoop.hdfs.tools.DebugAdmin;
import org.apache.hadoop.hdfs.tools.ECAdmin;
import org.apache.hadoop.util.Tool;
import org.apache.hadoop.util.ToolRunner;

/**
 * Runs Hadoop's own {@code hdfs} commands for the testbed, all in one JVM, since starting one for
 * each would take most of a test's time. Each input line is a JSON array of arguments. Each output
 * line has the command's exit status and what it printed. This is not part of the plugin's jar.
 */
public final class ToolShell {
  private ToolShell() {}

  /** Runs commands until the input ends. */
  public static void main(String[] unused) throws IOException {
    ObjectMapper json = new ObjectMapper();
    PrintStream answers = System.out;
    BufferedReader input =
        new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
    for (String line = input.readLine(); line != null; line = input.readLine()) {
      ByteArrayOutputStream printed = new ByteArrayOutputStream();
      System.setOut(new PrintStream(printed, true, "UTF-8"));
      System.setErr(System.out);
      int status = run(json.readValue(line, String[].class));
      answers.println(
          json.createObjectNode().put("status", status).put("output", printed.toString("UTF-8")));
    }
    System.exit(0);
  }

  private static int run(String[] words) {
    Configuration conf = new HdfsConfiguration();
    // A cached file system would keep the -D settings of the first command.
    conf.setBoolean("fs.hdfs.impl.disable.cache", true);
    try {
      return ToolRunner.run(conf, tool(words[0], conf), Arrays.copyOfRange(words, 1, words.length));
    } catch (Exception e) {
      e.printStackTrace();
      return 1;
    }
  }

  private static Tool tool(String name, Configuration conf) throws IOException {
    switch (name) {
      case "dfs":
        return new FsShell();
      case "dfsadmin":
        return new DFSAdmin();
      case "debug":
        return new DebugAdmin(conf);
      case "ec":
        return new ECAdmin(conf);
      case "fsck":
        return new DFSck(conf);
      default:
        throw new IOException("there is no command " + name);
    }
  }
}
