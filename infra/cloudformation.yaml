AWSTemplateFormatVersion: "2010-09-09"
Description: A private, encrypted, versioned bucket for a Tailrace workspace, and the role that runs it.

Parameters:
  Prefix:
    Type: String
    Default: fleet
    AllowedPattern: "[A-Za-z0-9_-]+(/[A-Za-z0-9_-]+)*"
    Description: The workspace's folder in the bucket.
  WorkerService:
    Type: String
    Default: ecs-tasks.amazonaws.com
    AllowedValues: [ecs-tasks.amazonaws.com, ec2.amazonaws.com]
    Description: Where the Airflow workers run.
  OldVersionDays:
    Type: Number
    Default: 30
    MinValue: 1
    Description: How long an overwritten or deleted object can be restored.

Conditions:
  OnEc2: !Equals [!Ref WorkerService, ec2.amazonaws.com]

Resources:
  Bucket:
    Type: AWS::S3::Bucket
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      BucketEncryption:
        ServerSideEncryptionConfiguration:
          - ServerSideEncryptionByDefault: { SSEAlgorithm: AES256 }
      VersioningConfiguration: { Status: Enabled }
      OwnershipControls:
        Rules: [{ ObjectOwnership: BucketOwnerEnforced }]
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          - Id: OldVersionsAndUnfinishedUploads
            Status: Enabled
            NoncurrentVersionExpiration: { NoncurrentDays: !Ref OldVersionDays }
            ExpiredObjectDeleteMarker: true
            AbortIncompleteMultipartUpload: { DaysAfterInitiation: 2 }

  BucketPolicy:
    Type: AWS::S3::BucketPolicy
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Properties:
      Bucket: !Ref Bucket
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Sid: RequireTls
            Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [!GetAtt Bucket.Arn, !Sub "${Bucket.Arn}/*"]
            Condition:
              Bool: { aws:SecureTransport: "false" }

  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      Description: Reads the workspace, and writes only its lake and its releases.
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: !Ref WorkerService }
            Action: sts:AssumeRole
      Policies:
        - PolicyName: Workspace
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              # Not limited to the prefix: S3 would then answer "denied" for an object that is merely absent.
              - Sid: List
                Effect: Allow
                Action: s3:ListBucket
                Resource: !GetAtt Bucket.Arn
              - Sid: Read
                Effect: Allow
                Action: s3:GetObject
                Resource: !Sub "${Bucket.Arn}/${Prefix}/*"
              - Sid: Write
                Effect: Allow
                Action: [s3:PutObject, s3:DeleteObject, s3:AbortMultipartUpload]
                Resource:
                  - !Sub "${Bucket.Arn}/${Prefix}/lake/*"
                  - !Sub "${Bucket.Arn}/${Prefix}/published/*"

  WorkerProfile:
    Type: AWS::IAM::InstanceProfile
    Condition: OnEc2
    Properties:
      Roles: [!Ref WorkerRole]

Outputs:
  Workspace:
    Description: The value for TAILRACE_WORKSPACE.
    Value: !Sub "s3://${Bucket}/${Prefix}"
  WorkerRoleArn:
    Description: The role for the Airflow workers.
    Value: !GetAtt WorkerRole.Arn
  WorkerProfileName:
    Condition: OnEc2
    Description: The instance profile for workers on EC2.
    Value: !Ref WorkerProfile
