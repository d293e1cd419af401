package netec.hdfs;

import java.util.ArrayList;
import java.util.List;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.ErasureCodingPolicy;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.util.StripedBlockUtil;

/** The NameNode's command to rebuild the lost blocks of one block group. */
final class Command {
  final ExtendedBlock group;
  final ErasureCodingPolicy policy;
  /** The command's share of the DataNode's transfers, before it is weighted. */
  final int xmits;

  final List<Source> sources = new ArrayList<>();
  final List<Target> targets = new ArrayList<>();

  Command(ExtendedBlock group, ErasureCodingPolicy policy, int xmits) {
    this.group = group;
    this.policy = policy;
    this.xmits = xmits;
  }

  /** Returns an internal block of the group, with its own ID and length. */
  ExtendedBlock blockAt(int index) {
    return StripedBlockUtil.constructInternalBlock(group, policy, index);
  }

  @Override
  public String toString() {
    return group.toString();
  }

  /** A surviving block, and the DataNode that has it. */
  static final class Source {
    final int index;
    final DatanodeInfo datanode;

    Source(int index, DatanodeInfo datanode) {
      this.index = index;
      this.datanode = datanode;
    }
  }

  /** A lost block, and where the NameNode wants it. */
  static final class Target {
    final int index;
    final DatanodeInfo datanode;
    final StorageType storageType;
    final String storageId;

    Target(int index, DatanodeInfo datanode, StorageType storageType, String storageId) {
      this.index = index;
      this.datanode = datanode;
      this.storageType = storageType;
      this.storageId = storageId;
    }
  }
}
