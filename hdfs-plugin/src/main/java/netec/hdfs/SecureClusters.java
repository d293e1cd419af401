package netec.hdfs;

import java.io.IOException;
import java.util.EnumSet;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.DFSConfigKeys;
import org.apache.hadoop.hdfs.client.HdfsClientConfigKeys;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.security.token.block.BlockTokenIdentifier.AccessMode;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.security.UserGroupInformation;
import org.apache.hadoop.security.token.Token;

/** Refuses a cluster whose protection netec would bypass: agents ask for no token, nor encrypt. */
final class SecureClusters {
  private SecureClusters() {}

  /** Throws if the DataNode's own settings show that the cluster is secure. */
  static void refuseSettings(Configuration conf) throws IOException {
    if (UserGroupInformation.isSecurityEnabled()) {
      throw refusal("Kerberos");
    }
    if (conf.getBoolean(DFSConfigKeys.DFS_BLOCK_ACCESS_TOKEN_ENABLE_KEY, false)) {
      throw refusal("block tokens");
    }
    if (conf.getBoolean(DFSConfigKeys.DFS_ENCRYPT_DATA_TRANSFER_KEY, false)
        || !conf.getTrimmed(HdfsClientConfigKeys.DFS_DATA_TRANSFER_PROTECTION_KEY, "").isEmpty()) {
      throw refusal("protected data transfers");
    }
  }

  /** Throws if the NameNode has turned block tokens on, which a DataNode learns only from it. */
  static void refuseBlockTokens(DataNode datanode, ExtendedBlock block) throws IOException {
    Token<?> token =
        datanode.getBlockAccessToken(
            block, EnumSet.of(AccessMode.READ), StorageType.EMPTY_ARRAY, new String[0]);
    if (token.getIdentifier().length > 0) {
      throw refusal("block tokens");
    }
  }

  private static IOException refusal(String protection) {
    return new IOException(
        String.format(
            "the cluster uses %s, but netec's agents read blocks with no token and send them"
                + " unencrypted; set %s to true to accept that",
            protection, Settings.ALLOW_SECURE_KEY));
  }
}
