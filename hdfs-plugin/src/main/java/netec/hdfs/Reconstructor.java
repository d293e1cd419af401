package netec.hdfs;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.UUID;
import org.apache.hadoop.fs.FileUtil;
import org.apache.hadoop.hdfs.protocol.DatanodeID;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.util.DataChecksum;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Carries a command out: asks netec for the lost blocks, and hands them to HDFS. */
final class Reconstructor {
  private static final Logger LOG = LoggerFactory.getLogger(Reconstructor.class);
  /** Rebuilt blocks wait here, under the agent's root, in one directory per command. */
  private static final String STAGING = ".netec-hdfs";

  private final DataNode datanode;
  private final Settings settings;
  private final Connector connector;

  Reconstructor(DataNode datanode, Settings settings, Connector connector) throws IOException {
    this.datanode = datanode;
    this.settings = settings;
    this.connector = connector;
    if (!settings.allowsSecureCluster) {
      SecureClusters.refuseSettings(datanode.getConf());
    }
    // A DataNode that was killed may have left blocks behind. Only HDFS's user may read new ones.
    File staging = new File(settings.root, STAGING);
    FileUtil.fullyDelete(staging);
    Files.createDirectory(
        staging.toPath(),
        PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString("rwx------")));
  }

  /** Returns once every target has finalized its block, and throws otherwise. */
  void reconstruct(Command command) throws IOException, InterruptedException {
    if (!settings.allowsSecureCluster) {
      SecureClusters.refuseBlockTokens(datanode, command.group);
    }
    String id = UUID.randomUUID().toString();
    String path = STAGING + "/" + id;
    File directory = Files.createDirectory(new File(settings.root, path).toPath()).toFile();
    try {
      // The controller looks for this file, to be sure that it has the right host and root.
      Files.createFile(new File(directory, "waiting").toPath());
      JsonNode answer = connector.ask(id, describe(command, path), settings.timeoutMs);
      for (JsonNode position : answer.path("corruptSources")) {
        reportCorrupt(command, command.sources.get(position.intValue()));
      }
      if (answer.has("error")) {
        throw new IOException(answer.get("error").asText());
      }
      for (Command.Target target : command.targets) {
        deliver(command.blockAt(target.index), target, findBlock(answer, target), directory);
      }
    } finally {
      FileUtil.fullyDelete(directory);
    }
  }

  private ObjectNode describe(Command command, String directory) {
    ObjectNode request = JsonNodeFactory.instance.objectNode();
    request
        .put("blockPool", command.group.getBlockPoolId())
        .put("blockGroupId", Long.toString(command.group.getBlockId()))
        .put("generationStamp", Long.toString(command.group.getGenerationStamp()))
        .put("blockGroupBytes", command.group.getNumBytes())
        .put("directory", directory)
        .set("receiver", describe(datanode.getDatanodeId()));
    request
        .putObject("policy")
        .put("codec", command.policy.getCodecName())
        .put("dataUnits", command.policy.getNumDataUnits())
        .put("parityUnits", command.policy.getNumParityUnits())
        .put("cellBytes", command.policy.getCellSize());
    ArrayNode sources = request.putArray("sources");
    for (Command.Source source : command.sources) {
      sources.addObject().put("index", source.index).set("datanode", describe(source.datanode));
    }
    ArrayNode lost = request.putArray("lost");
    for (Command.Target target : command.targets) {
      lost.add(target.index);
    }
    return request;
  }

  private static ObjectNode describe(DatanodeID node) {
    return JsonNodeFactory.instance
        .objectNode()
        .put("ip", node.getIpAddr())
        .put("hostName", node.getHostName());
  }

  private void reportCorrupt(Command command, Command.Source source) {
    ExtendedBlock block = command.blockAt(source.index);
    LOG.warn("netec found {} on {} corrupt", block, source.datanode);
    try {
      datanode.reportRemoteBadBlock(source.datanode, block);
    } catch (IOException e) {
      LOG.warn("Cannot report {} to the NameNode", block, e);
    }
  }

  private static JsonNode findBlock(JsonNode answer, Command.Target target) throws IOException {
    for (JsonNode block : answer.path("blocks")) {
      if (block.path("index").asInt(-1) == target.index) {
        return block;
      }
    }
    throw new IOException("the connector's answer lacks block " + target.index);
  }

  private void deliver(ExtendedBlock block, Command.Target target, JsonNode rebuilt, File directory)
      throws IOException {
    File file = new File(directory, block.getBlockName());
    if (file.length() != block.getNumBytes()) {
      throw new IOException(file + " has " + file.length() + " B, not " + block.getNumBytes());
    }
    DataChecksum checksum =
        DataChecksum.newDataChecksum(
            DataChecksum.Type.valueOf(rebuilt.path("checksumType").asText()),
            rebuilt.path("bytesPerChecksum").asInt());
    try {
      if (datanode.getDatanodeUuid().equals(target.datanode.getDatanodeUuid())) {
        new LocalDelivery(datanode, block, target, checksum).store(file);
      } else {
        new RemoteDelivery(datanode, block, target, checksum).send(file);
      }
    } catch (IOException e) {
      throw new IOException(target.datanode + " did not take " + block + ": " + e, e);
    }
    datanode.getMetrics().incrECReconstructionBytesWritten(block.getNumBytes());
    LOG.info(
        "netec rebuilt {} for {} via {}, in repair {}",
        block,
        target.datanode,
        rebuilt.path("via").asText(),
        rebuilt.path("repair").asText());
  }
}
