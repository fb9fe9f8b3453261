package example;

import com.google.gson.Gson;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import com.google.gson.reflect.TypeToken;
import com.google.protobuf.Any;
import com.google.protobuf.Descriptors.FieldDescriptor;
import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Message;
import com.google.rpc.ErrorInfo;
import io.grpc.CallOptions;
import io.grpc.Channel;
import io.grpc.ChannelCredentials;
import io.grpc.ClientCall;
import io.grpc.ClientInterceptor;
import io.grpc.ForwardingClientCall.SimpleForwardingClientCall;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.Metadata;
import io.grpc.MethodDescriptor;
import io.grpc.StatusRuntimeException;
import io.grpc.TlsChannelCredentials;
import io.grpc.protobuf.StatusProto;
import io.grpc.stub.MetadataUtils;
import java.io.IOException;
import java.io.InputStream;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.TimeUnit;

/** Connects to lora-access. Copy this file, with grpc-service-config.json as a resource. */
public final class Connection {
  /** The largest request that the server takes, with room for its framing. */
  private static final long MAX_REQUEST_BYTES = 17 << 20;

  private Connection() {}

  /** Takes http://HOST:PORT or https://HOST:PORT. The key may be null. */
  public static ManagedChannel connect(String url, String key) throws IOException {
    URI server = URI.create(url);
    ChannelCredentials security =
        server.getScheme().equals("http")
            ? InsecureChannelCredentials.create()
            : TlsChannelCredentials.create();
    Metadata headers = new Metadata();
    if (key != null) {
      headers.put(
          Metadata.Key.of("authorization", Metadata.ASCII_STRING_MARSHALLER), "Bearer " + key);
    }
    return Grpc.newChannelBuilder("dns:///" + server.getAuthority(), security)
        .defaultServiceConfig(serviceConfig())
        // By default, grpc-java does not retry a request of over 1 MiB.
        .perRpcBufferLimit(MAX_REQUEST_BYTES)
        .retryBufferSize(4 * MAX_REQUEST_BYTES)
        // Without pings, a frozen replica would keep getting its share of the calls.
        // grpc-java pings at most every 10 seconds.
        .keepAliveTime(10, TimeUnit.SECONDS)
        .keepAliveTimeout(3, TimeUnit.SECONDS)
        .intercept(MetadataUtils.newAttachHeadersInterceptor(headers), new RequestIds())
        .build();
  }

  /** Returns a stable name such as SLUG_TAKEN, or "" if the error did not come from the server. */
  public static String reason(StatusRuntimeException error) throws InvalidProtocolBufferException {
    for (Any detail : StatusProto.fromThrowable(error).getDetailsList()) {
      if (detail.is(ErrorInfo.class)) {
        return detail.unpack(ErrorInfo.class).getReason();
      }
    }
    return "";
  }

  private static Map<String, ?> serviceConfig() throws IOException {
    try (InputStream file = Connection.class.getResourceAsStream("/grpc-service-config.json")) {
      String json = new String(file.readAllBytes(), StandardCharsets.UTF_8);
      JsonObject config = JsonParser.parseString(json).getAsJsonObject();
      // grpc-java reports UNKNOWN if a connection closes while it writes. The server never sends
      // that code.
      for (JsonElement methods : config.getAsJsonArray("methodConfig")) {
        if (methods.getAsJsonObject().get("retryPolicy") instanceof JsonObject policy) {
          policy.getAsJsonArray("retryableStatusCodes").add("UNKNOWN");
        }
      }
      return new Gson().fromJson(config, new TypeToken<Map<String, Object>>() {});
    }
  }

  /** Gives a request_id to each change that has none, so that its retries apply once. */
  private static final class RequestIds implements ClientInterceptor {
    @Override
    public <RequestT, ResponseT> ClientCall<RequestT, ResponseT> interceptCall(
        MethodDescriptor<RequestT, ResponseT> method, CallOptions options, Channel next) {
      return new SimpleForwardingClientCall<>(next.newCall(method, options)) {
        @Override
        @SuppressWarnings("unchecked") // A message's builder builds the same type.
        public void sendMessage(RequestT request) {
          super.sendMessage(request instanceof Message it ? (RequestT) withId(it) : request);
        }
      };
    }

    private static Message withId(Message request) {
      FieldDescriptor id = request.getDescriptorForType().findFieldByName("request_id");
      if (id == null || request.hasField(id)) {
        return request;
      }
      return request.toBuilder().setField(id, UUID.randomUUID().toString()).build();
    }
  }
}
