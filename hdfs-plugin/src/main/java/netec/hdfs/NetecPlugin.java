package netec.hdfs;

import java.io.IOException;
import java.util.concurrent.Future;
import java.util.concurrent.SynchronousQueue;
import java.util.concurrent.ThreadPoolExecutor;
import java.util.concurrent.TimeUnit;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.datanode.erasurecode.ErasureCodingWorker;
import org.apache.hadoop.util.ServicePlugin;
import org.apache.hadoop.util.VersionInfo;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Has netec carry out the erasure coding commands that the NameNode sends to this DataNode. If
 * netec fails in any way, the DataNode's own reconstruction runs. To use the plugin, name this
 * class in {@code dfs.datanode.plugins}.
 */
public final class NetecPlugin implements ServicePlugin {
  private static final Logger LOG = LoggerFactory.getLogger(NetecPlugin.class);

  private DataNode datanode;
  private Internals internals;
  private Connector connector;
  private Reconstructor reconstructor;
  private volatile boolean isOn;

  @Override
  public void start(Object service) {
    try {
      datanode = (DataNode) service;
      internals = new Internals();
      Settings settings = new Settings(datanode.getConf());
      connector = new Connector(settings.connectorCommand);
      reconstructor = new Reconstructor(datanode, settings, connector);
      connector.start();
      ErasureCodingWorker worker = datanode.getErasureCodingWorker();
      isOn = true;
      internals.setPool(worker, new InterceptingPool(internals.getPool(worker)));
      LOG.info("netec is on, and takes over this DataNode's erasure coding commands");
    } catch (IOException | ReflectiveOperationException | RuntimeException | LinkageError e) {
      stop();
      LOG.error(
          "netec is off, and Hadoop {} rebuilds blocks by itself: {}",
          VersionInfo.getVersion(),
          describe(e));
    }
  }

  @Override
  public void stop() {
    isOn = false;
    if (connector != null) {
      connector.close();
    }
  }

  @Override
  public void close() {
    stop();
  }

  /** The plugin's own failures explain themselves. Any other is shown with its class. */
  private static String describe(Throwable failure) {
    return failure.getClass() == IOException.class ? failure.getMessage() : failure.toString();
  }

  /** Returns whether every block of a task has been rebuilt by netec and finalized by HDFS. */
  private boolean takeOver(Runnable task) {
    Command command = null;
    try {
      command = internals.readCommand(task);
      reconstructor.reconstruct(command);
    } catch (Throwable e) {
      // Whatever went wrong, the task must still run, since only that gives its xmits back.
      LOG.warn("HDFS rebuilds {} by itself, because netec did not: {}", command, describe(e));
      return false;
    }
    // The worker has added this share, and the task would have subtracted it. The NameNode gives
    // no more work to a DataNode whose count stays up.
    float weight = datanode.getErasureCodingWorker().getXmitWeight();
    datanode.decrementXmitsInProgress(Math.max((int) (command.xmits * weight), 1));
    datanode.getMetrics().incrECReconstructionTasks();
    return true;
  }

  /** Stands in for the worker's pool. It has no threads, so HDFS's limit on them still holds. */
  private final class InterceptingPool extends ThreadPoolExecutor {
    private final ThreadPoolExecutor original;

    InterceptingPool(ThreadPoolExecutor original) {
      super(0, 1, 0, TimeUnit.SECONDS, new SynchronousQueue<>());
      this.original = original;
    }

    @Override
    public Future<?> submit(Runnable task) {
      return original.submit(
          () -> {
            if (!isOn || !takeOver(task)) {
              task.run();
            }
          });
    }

    @Override
    public void execute(Runnable task) {
      original.execute(task);
    }

    @Override
    public void shutdown() {
      original.shutdown();
    }
  }
}
