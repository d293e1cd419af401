package netec.hdfs;

import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.StandardCopyOption;
import org.apache.hadoop.hdfs.DFSConfigKeys;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.server.datanode.BlockMetadataHeader;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.hdfs.server.datanode.ReplicaHandler;
import org.apache.hadoop.hdfs.server.datanode.ReplicaInPipeline;
import org.apache.hadoop.hdfs.server.datanode.fsdataset.FsDatasetSpi;
import org.apache.hadoop.io.IOUtils;
import org.apache.hadoop.util.DataChecksum;

/**
 * Stores one rebuilt block on this DataNode's own volumes. If the block's file is on the same file
 * system as the volume, it is renamed rather than copied.
 */
final class LocalDelivery {
  private static final int READ_BYTES = 64 * 1024;

  private final DataNode datanode;
  private final ExtendedBlock block;
  private final Command.Target target;
  private final DataChecksum checksum;

  LocalDelivery(
      DataNode datanode, ExtendedBlock block, Command.Target target, DataChecksum checksum) {
    this.datanode = datanode;
    this.block = block;
    this.target = target;
    this.checksum = checksum;
  }

  /** Returns once the block is finalized. After a failure, the volumes have nothing of it. */
  void store(File file) throws IOException {
    FsDatasetSpi<?> dataset = datanode.getFSDataset();
    try (ReplicaHandler handler =
        dataset.createTemporary(
            target.storageType, target.storageId, block, /* isTransfer= */ false)) {
      ReplicaInPipeline replica = handler.getReplica();
      try {
        finalizeReplica(replica, file);
      } catch (IOException | RuntimeException | LinkageError e) {
        // The DataNode's own reconstruction comes next, and cannot create a replica that exists.
        replica.releaseAllBytesReserved();
        dataset.unfinalizeBlock(block);
        throw e;
      }
      datanode.getMetrics().incrBlocksWritten();
      datanode.notifyNamenodeReceivedBlock(
          block, /* delHint= */ "", replica.getStorageUuid(), replica.isOnTransientStorage());
    }
  }

  private void finalizeReplica(ReplicaInPipeline replica, File file) throws IOException {
    File dataFile = new File(replica.getReplicaInfo().getBlockURI());
    File metaFile = new File(replica.getReplicaInfo().getMetadataURI());
    // The checksums are made before the move, so that they would expose a faulty copy.
    writeChecksums(file, metaFile);
    Files.move(file.toPath(), dataFile.toPath(), StandardCopyOption.REPLACE_EXISTING);
    replica.setNumBytes(block.getNumBytes());
    boolean syncs =
        datanode
            .getConf()
            .getBoolean(
                DFSConfigKeys.DFS_DATANODE_SYNCONCLOSE_KEY,
                DFSConfigKeys.DFS_DATANODE_SYNCONCLOSE_DEFAULT);
    if (syncs) {
      IOUtils.fsync(dataFile);
      IOUtils.fsync(metaFile);
    }
    datanode.getFSDataset().finalizeBlock(block, syncs);
  }

  private void writeChecksums(File file, File metaFile) throws IOException {
    int chunks = Math.max(1, READ_BYTES / checksum.getBytesPerChecksum());
    byte[] data = new byte[chunks * checksum.getBytesPerChecksum()];
    byte[] sums = new byte[chunks * checksum.getChecksumSize()];
    try (DataInputStream content = new DataInputStream(Files.newInputStream(file.toPath()));
        DataOutputStream meta =
            new DataOutputStream(
                new BufferedOutputStream(Files.newOutputStream(metaFile.toPath())))) {
      BlockMetadataHeader.writeHeader(meta, checksum);
      for (long offset = 0; offset < block.getNumBytes(); offset += data.length) {
        int length = (int) Math.min(data.length, block.getNumBytes() - offset);
        content.readFully(data, 0, length);
        checksum.calculateChunkedSums(data, 0, length, sums, 0);
        meta.write(sums, 0, checksum.getChecksumSize(length));
      }
    }
  }
}
