package example;

import com.lora.access.v1.Action;
import com.lora.access.v1.Actor;
import com.lora.access.v1.CheckRequest;
import com.lora.access.v1.CreateWorkspaceRequest;
import com.lora.access.v1.PermissionServiceGrpc;
import com.lora.access.v1.WorkspaceServiceGrpc;
import io.grpc.Channel;
import io.grpc.Status;
import io.grpc.StatusRuntimeException;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;

/** The Java caller of the fault tests. examples/README.md describes it. */
public final class Load {
  private static final int WORKERS = 4;
  private static final Actor ACTOR = Actor.newBuilder().setUserId("java").build();

  private final Channel channel;
  private final CheckRequest check;

  private Load(Channel channel) {
    this.channel = channel;
    this.check =
        CheckRequest.newBuilder()
            .setActor(ACTOR)
            .setWorkspaceId(createWorkspace())
            .setAction(Action.ACTION_DELETE_WORKSPACE)
            .build();
  }

  /** Runs until it is killed. */
  public static void main(String[] args) throws IOException {
    String key = Files.readString(Path.of(args[0], "key")).strip();
    Load load = new Load(Connection.connect(System.getenv("LORA_ACCESS_SERVER"), key));
    for (int worker = 0; worker < WORKERS; worker++) {
      new Thread(load::callSteadily).start();
      new Thread(() -> load.callHastily(Path.of(args[0], "hasty"))).start();
    }
  }

  private String createWorkspace() {
    String name = UUID.randomUUID().toString();
    CreateWorkspaceRequest request =
        CreateWorkspaceRequest.newBuilder()
            .setActor(ACTOR)
            .setName(name)
            .setOwnerEmail("java@example.com")
            .build();
    var workspaces = WorkspaceServiceGrpc.newBlockingStub(channel);
    return workspaces.createWorkspace(request).getWorkspace().getId();
  }

  private void callSteadily() {
    for (long number = 0; ; number++) {
      long start = System.currentTimeMillis();
      String outcome = "ok";
      try {
        if (number % 10 == 0) {
          createWorkspace();
        } else if (!PermissionServiceGrpc.newBlockingStub(channel).check(check).getAllowed()) {
          outcome = "failed: denied";
        }
      } catch (StatusRuntimeException error) {
        outcome = "failed: " + error.getMessage();
      }
      System.out.println(start + " " + outcome);
      LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(50));
    }
  }

  private void callHastily(Path signalFile) {
    while (true) {
      try {
        if (Files.exists(signalFile)) {
          PermissionServiceGrpc.newBlockingStub(channel)
              .withDeadlineAfter(ThreadLocalRandom.current().nextLong(2000), TimeUnit.MICROSECONDS)
              .check(check);
        }
      } catch (StatusRuntimeException error) {
        if (error.getStatus().getCode() == Status.Code.DEADLINE_EXCEEDED) {
          System.out.println("timeout");
        }
      }
      LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(10));
    }
  }
}
