package netec.hdfs;

import java.io.BufferedOutputStream;
import java.io.DataInputStream;
import java.io.DataOutputStream;
import java.io.File;
import java.io.FileInputStream;
import java.io.IOException;
import java.net.Socket;
import java.nio.ByteBuffer;
import java.util.EnumSet;
import org.apache.hadoop.fs.StorageType;
import org.apache.hadoop.hdfs.DFSPacket;
import org.apache.hadoop.hdfs.protocol.DatanodeInfo;
import org.apache.hadoop.hdfs.protocol.ExtendedBlock;
import org.apache.hadoop.hdfs.protocol.datatransfer.BlockConstructionStage;
import org.apache.hadoop.hdfs.protocol.datatransfer.DataTransferProtoUtil;
import org.apache.hadoop.hdfs.protocol.datatransfer.IOStreamPair;
import org.apache.hadoop.hdfs.protocol.datatransfer.PacketHeader;
import org.apache.hadoop.hdfs.protocol.datatransfer.Sender;
import org.apache.hadoop.hdfs.protocol.proto.DataTransferProtos.BlockOpResponseProto;
import org.apache.hadoop.hdfs.protocolPB.PBHelperClient;
import org.apache.hadoop.hdfs.security.token.block.BlockTokenIdentifier;
import org.apache.hadoop.hdfs.server.datanode.CachingStrategy;
import org.apache.hadoop.hdfs.server.datanode.DNConf;
import org.apache.hadoop.hdfs.server.datanode.DataNode;
import org.apache.hadoop.net.NetUtils;
import org.apache.hadoop.security.token.Token;
import org.apache.hadoop.util.DataChecksum;

/**
 * Sends one rebuilt block to another DataNode, over HDFS's data transfer protocol. That target
 * stores the block and its checksums, and tells the NameNode.
 */
final class RemoteDelivery {
  private static final int PACKET_BYTES = 256 * 1024;

  private final DataNode datanode;
  private final ExtendedBlock block;
  private final Command.Target target;
  private final DataChecksum checksum;

  RemoteDelivery(
      DataNode datanode, ExtendedBlock block, Command.Target target, DataChecksum checksum) {
    this.datanode = datanode;
    this.block = block;
    this.target = target;
    this.checksum = checksum;
  }

  /** Returns once the target has finalized the block. A target discards a block cut short. */
  void send(File file) throws IOException {
    DNConf conf = datanode.getDnConf();
    Token<BlockTokenIdentifier> token =
        datanode.getBlockAccessToken(
            block,
            EnumSet.of(BlockTokenIdentifier.AccessMode.WRITE),
            new StorageType[] {target.storageType},
            new String[] {target.storageId});
    try (Socket socket = datanode.newSocket();
        DataInputStream content = new DataInputStream(new FileInputStream(file))) {
      String address = target.datanode.getXferAddr(conf.getConnectToDnViaHostname());
      NetUtils.connect(socket, NetUtils.createSocketAddr(address), conf.getSocketTimeout());
      socket.setTcpNoDelay(true);
      socket.setSoTimeout(conf.getSocketTimeout());
      IOStreamPair streams =
          datanode
              .getSaslClient()
              .socketSend(
                  socket,
                  NetUtils.getOutputStream(socket, conf.getSocketWriteTimeout()),
                  NetUtils.getInputStream(socket),
                  datanode.getDataEncryptionKeyFactoryForBlock(block),
                  token,
                  target.datanode);
      DataOutputStream out = new DataOutputStream(new BufferedOutputStream(streams.out));
      writeRequest(out, token);
      writePackets(out, content);
      out.flush();
      DataTransferProtoUtil.checkBlockOpStatus(
          BlockOpResponseProto.parseFrom(PBHelperClient.vintPrefixed(streams.in)),
          "delivering " + block + " to " + target.datanode);
    }
  }

  /**
   * With no client name, the target treats the block as a copy from another DataNode. The stage is
   * the one in which it also acknowledges the finalized block, so that a failure here is noticed.
   */
  private void writeRequest(DataOutputStream out, Token<BlockTokenIdentifier> token)
      throws IOException {
    String clientName = "";
    new Sender(out)
        .writeBlock(
            block,
            target.storageType,
            token,
            clientName,
            new DatanodeInfo[] {target.datanode},
            new StorageType[] {target.storageType},
            new DatanodeInfo.DatanodeInfoBuilder().setNodeID(datanode.getDatanodeId()).build(),
            BlockConstructionStage.TRANSFER_FINALIZED,
            /* pipelineSize= */ 0,
            /* minBytesRcvd= */ 0,
            /* maxBytesRcvd= */ 0,
            /* latestGenerationStamp= */ 0,
            checksum,
            CachingStrategy.newDefaultStrategy(),
            /* allowLazyPersist= */ false,
            /* pinning= */ false,
            /* targetPinnings= */ null,
            target.storageId,
            new String[] {target.storageId});
  }

  private void writePackets(DataOutputStream out, DataInputStream content) throws IOException {
    int checksumSize = checksum.getChecksumSize();
    int chunks = Math.max(1, PACKET_BYTES / checksum.getBytesPerChecksum());
    byte[] data = new byte[chunks * checksum.getBytesPerChecksum()];
    byte[] sums = new byte[chunks * checksumSize];
    byte[] buffer = new byte[PacketHeader.PKT_MAX_HEADER_LEN + sums.length + data.length];
    long offset = 0;
    long sequence = 0;
    while (offset < block.getNumBytes()) {
      int length = (int) Math.min(data.length, block.getNumBytes() - offset);
      content.readFully(data, 0, length);
      checksum.calculateChunkedSums(data, 0, length, sums, 0);
      DFSPacket packet = new DFSPacket(buffer, chunks, offset, sequence++, checksumSize, false);
      packet.writeChecksum(sums, 0, checksum.getChecksumSize(length));
      packet.writeData(ByteBuffer.wrap(data, 0, length), length);
      packet.writeTo(out);
      offset += length;
    }
    // An empty packet ends the block.
    new DFSPacket(buffer, 0, offset, sequence, checksumSize, true).writeTo(out);
  }
}
