package example;

import com.lora.access.v1.CreateWorkspaceRequest;
import com.lora.access.v1.CreateWorkspaceResponse;
import com.lora.access.v1.WorkspaceServiceGrpc;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Server;
import io.grpc.StatusRuntimeException;
import io.grpc.health.v1.HealthCheckResponse.ServingStatus;
import io.grpc.netty.shaded.io.grpc.netty.NettyServerBuilder;
import io.grpc.protobuf.services.HealthStatusManager;
import io.grpc.stub.StreamObserver;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;
import java.net.Socket;
import java.util.Set;
import java.util.concurrent.Callable;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.FutureTask;
import java.util.concurrent.Semaphore;
import java.util.concurrent.TimeUnit;

/** Tests Connection.java against a connection that closes while a call is being written to it. */
public final class CutConnection {
  /** More than the kernel buffers, so that the client is still writing at the cut. */
  private static final int REQUEST_BYTES = 12 << 20;

  private static final int BYTES_BEFORE_CUT = 64 << 10;
  private static final Semaphore UNANSWERED = new Semaphore(0);

  private CutConnection() {}

  /** Prints the outcomes on a plain channel, and twice through the connection file. */
  public static void main(String[] args) throws IOException, InterruptedException {
    var health = new HealthStatusManager();
    health.setStatus("readiness", ServingStatus.SERVING);
    Server server =
        NettyServerBuilder.forAddress(new InetSocketAddress("127.0.0.1", 0))
            .flowControlWindow(2 * REQUEST_BYTES)
            .maxInboundMessageSize(2 * REQUEST_BYTES)
            .addService(health.getHealthService())
            .addService(new Workspaces())
            .build()
            .start();
    var plain = Grpc.newChannelBuilder(relayTo(server), InsecureChannelCredentials.create());
    cutUnderTwoChanges(plain.build(), "plain");
    cutUnderTwoChanges(Connection.connect("http://" + relayTo(server), null), "mine");
    cutUnderTwoChanges(Connection.connect("http://" + relayTo(server), null), "");
    server.shutdownNow();
  }

  /** At the cut, a small change is waiting for its answer and a large one is being written. */
  private static void cutUnderTwoChanges(ManagedChannel channel, String requestId)
      throws InterruptedException {
    var small = CompletableFuture.supplyAsync(() -> change(channel, "", requestId));
    UNANSWERED.tryAcquire(1, TimeUnit.MINUTES);
    String large = change(channel, "a".repeat(REQUEST_BYTES), "large");
    System.out.println(small.join() + "; " + large);
    channel.shutdownNow();
  }

  private static String change(ManagedChannel channel, String name, String requestId) {
    var request = CreateWorkspaceRequest.newBuilder().setName(name).setRequestId(requestId);
    try {
      var response = WorkspaceServiceGrpc.newBlockingStub(channel).createWorkspace(request.build());
      return "applied " + response.getWorkspace().getName().replaceAll("^[0-9a-f-]{36}$", "UUID");
    } catch (StatusRuntimeException error) {
      return error.getMessage();
    }
  }

  /** Returns the address of a relay that cuts its first connection, and no later one. */
  private static String relayTo(Server server) throws IOException {
    ServerSocket listener = new ServerSocket();
    listener.setReceiveBufferSize(BYTES_BEFORE_CUT);
    listener.bind(new InetSocketAddress("127.0.0.1", 0));
    inBackground(
        () -> {
          for (boolean isFirst = true; ; isFirst = false) {
            Socket client = listener.accept();
            Socket upstream = new Socket("127.0.0.1", server.getPort());
            inBackground(() -> upstream.getInputStream().transferTo(client.getOutputStream()));
            if (isFirst) {
              cutInTheMiddle(client, upstream);
            } else {
              inBackground(() -> client.getInputStream().transferTo(upstream.getOutputStream()));
            }
          }
        });
    return "127.0.0.1:" + listener.getLocalPort();
  }

  private static void cutInTheMiddle(Socket client, Socket upstream)
      throws IOException, InterruptedException {
    byte[] buffer = new byte[4096];
    for (int total = 0; total < BYTES_BEFORE_CUT; ) {
      int count = client.getInputStream().read(buffer);
      upstream.getOutputStream().write(buffer, 0, count);
      total += count;
    }
    // The client fills its socket meanwhile.
    Thread.sleep(1000);
    client.shutdownOutput();
  }

  private static void inBackground(Callable<?> work) {
    Thread thread = new Thread(new FutureTask<>(work));
    thread.setDaemon(true);
    thread.start();
  }

  /** Answers with the request's id as the name. A small change is answered only on its retry. */
  private static final class Workspaces extends WorkspaceServiceGrpc.WorkspaceServiceImplBase {
    private final Set<String> seenIds = ConcurrentHashMap.newKeySet();

    @Override
    public void createWorkspace(
        CreateWorkspaceRequest request, StreamObserver<CreateWorkspaceResponse> responses) {
      if (request.getName().isEmpty() && seenIds.add(request.getRequestId())) {
        UNANSWERED.release();
        return;
      }
      var response = CreateWorkspaceResponse.newBuilder();
      response.getWorkspaceBuilder().setName(request.getRequestId());
      responses.onNext(response.build());
      responses.onCompleted();
    }
  }
}
