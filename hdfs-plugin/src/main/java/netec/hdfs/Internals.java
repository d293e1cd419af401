package netec.hdfs;

import java.io.IOException;
import java.lang.reflect.Field;
import java.util.concurrent.ThreadPoolExecutor;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.ErasureCodingPolicy;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.server.datanode.erasurecode.ErasureCodingWorker;

/**
 * Every private field of Hadoop's that the plugin uses. The constructor finds them all, and throws
 * if one is missing or has another type, so an unknown Hadoop is noticed before anything changes.
 */
final class Internals {
  private static final String PACKAGE = "org.apache.hadoop.hdfs.server.datanode.erasurecode.";

  private final Field pool;
  private final Field group;
  private final Field policy;
  private final Field reader;
  private final Field writer;
  private final Field xmits;
  private final Field liveIndices;
  private final Field sources;
  private final Field targets;
  private final Field targetIndices;
  private final Field storageTypes;
  private final Field storageIds;

  Internals() throws IOException {
    pool = find(ErasureCodingWorker.class, "stripedReconstructionPool", ThreadPoolExecutor.class);

    Class<?> task = load("StripedReconstructor");
    group = find(task, "blockGroup", ExtendedBlock.class);
    policy = find(task, "ecPolicy", ErasureCodingPolicy.class);
    reader = find(task, "stripedReader", load("StripedReader"));
    writer = find(load("StripedBlockReconstructor"), "stripedWriter", load("StripedWriter"));

    xmits = find(reader.getType(), "xmits", int.class);
    liveIndices = find(reader.getType(), "liveIndices", byte[].class);
    sources = find(reader.getType(), "sources", DatanodeInfo[].class);

    targets = find(writer.getType(), "targets", DatanodeInfo[].class);
    targetIndices = find(writer.getType(), "targetIndices", short[].class);
    storageTypes = find(writer.getType(), "targetStorageTypes", StorageType[].class);
    storageIds = find(writer.getType(), "targetStorageIds", String[].class);
  }

  ThreadPoolExecutor getPool(ErasureCodingWorker worker) throws IllegalAccessException {
    return (ThreadPoolExecutor) pool.get(worker);
  }

  void setPool(ErasureCodingWorker worker, ThreadPoolExecutor value) throws IllegalAccessException {
    pool.set(worker, value);
  }

  /** Reads the command out of a task that the worker has submitted to its pool. */
  Command readCommand(Runnable task) throws IllegalAccessException {
    Object taskReader = reader.get(task);
    Command command =
        new Command(
            (ExtendedBlock) group.get(task),
            (ErasureCodingPolicy) policy.get(task),
            xmits.getInt(taskReader));
    addSources(command, taskReader);
    addTargets(command, writer.get(task));
    return command;
  }

  private void addSources(Command command, Object taskReader) throws IllegalAccessException {
    byte[] indices = (byte[]) liveIndices.get(taskReader);
    DatanodeInfo[] datanodes = (DatanodeInfo[]) sources.get(taskReader);
    for (int i = 0; i < indices.length; i++) {
      command.sources.add(new Command.Source(indices[i], datanodes[i]));
    }
  }

  private void addTargets(Command command, Object taskWriter) throws IllegalAccessException {
    short[] indices = (short[]) targetIndices.get(taskWriter);
    DatanodeInfo[] datanodes = (DatanodeInfo[]) targets.get(taskWriter);
    StorageType[] types = (StorageType[]) storageTypes.get(taskWriter);
    String[] ids = (String[]) storageIds.get(taskWriter);
    // The indices ascend. If there are more targets than lost blocks, the rest are left at 0.
    for (int i = 0; i < indices.length && (i == 0 || indices[i] > indices[i - 1]); i++) {
      command.targets.add(new Command.Target(indices[i], datanodes[i], types[i], ids[i]));
    }
  }

  private static Class<?> load(String name) throws IOException {
    try {
      return Class.forName(PACKAGE + name, false, ErasureCodingWorker.class.getClassLoader());
    } catch (ClassNotFoundException e) {
      throw new IOException("it has no class " + name, e);
    }
  }

  private static Field find(Class<?> owner, String name, Class<?> type) throws IOException {
    for (Field field : owner.getDeclaredFields()) {
      if (field.getName().equals(name) && field.getType() == type) {
        field.setAccessible(true);
        return field;
      }
    }
    throw new IOException(
        String.format(
            "its class %s has no field %s of type %s",
            owner.getSimpleName(), name, type.getSimpleName()));
  }
}
